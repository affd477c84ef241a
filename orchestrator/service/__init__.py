"""The service behind `pilotloop serve`: a calendar, a queue, an HTTP API with its page, and MQTT.

Each campaign works in a process of its own (`worker`), so nothing that the service does can delay a sample,
and a service that is killed leaves behind a process that takes its rig to the safe state. The service's
process (`server`) starts those processes (`dispatcher`) and shows what they and the store say (`board`).
Scripts use the HTTP API and the topics; this package has no Python API.
"""
