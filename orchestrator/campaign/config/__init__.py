"""The campaign file with its targets, and the settings with which a campaign is run."""
