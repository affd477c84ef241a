"""OPC UA, through asyncua. A rig file is checked without that library, which is an extra."""
