"""Who works on a campaign, and how it is held, aborted, followed and taken over after a crash."""
