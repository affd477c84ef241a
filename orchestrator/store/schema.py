"""The store's tables. Entry n takes a store from format n to n + 1, and never changes once released."""

MIGRATIONS: list[str] = [
    """
    CREATE TABLE campaigns (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        entry TEXT NOT NULL,            -- the campaign file's path, as it was given
        files TEXT NOT NULL,            -- JSON: path from the entry's folder -> text
        settings TEXT NOT NULL,         -- JSON: mode, seed and the command's options
        versions TEXT NOT NULL,         -- JSON: package -> version
        created REAL NOT NULL,          -- Unix time, as all wall times here
        state TEXT NOT NULL,
        message TEXT NOT NULL DEFAULT '',
        request TEXT,                   -- 'hold' or 'abort', from another process
        identifiability TEXT,           -- JSON
        truth TEXT                      -- JSON; a simulated plant's, written when the loop has stopped
    );
    CREATE TABLE runs (
        id INTEGER PRIMARY KEY,
        campaign INTEGER NOT NULL REFERENCES campaigns,
        number INTEGER NOT NULL,
        status TEXT NOT NULL,
        reason TEXT NOT NULL DEFAULT '',
        design TEXT,                    -- JSON; NULL for an earlier run that was brought in
        data TEXT,                      -- JSON: the run as it is fitted, in the model's units
        facts TEXT NOT NULL DEFAULT '{}',
        excluded TEXT,                  -- the reason, if the run is left out of fits
        UNIQUE (campaign, number)
    );
    CREATE TABLE samples (
        run INTEGER NOT NULL REFERENCES runs,
        channel TEXT NOT NULL,
        kind TEXT NOT NULL,
        t REAL NOT NULL,
        wall REAL NOT NULL,
        phase TEXT NOT NULL,
        value REAL,
        quality TEXT NOT NULL,
        raw TEXT NOT NULL,
        unit TEXT
    );
    CREATE INDEX samples_by_run ON samples (run);
    CREATE TABLE assessments (
        id INTEGER PRIMARY KEY,
        campaign INTEGER NOT NULL REFERENCES campaigns,
        runs TEXT NOT NULL,             -- JSON: the numbers of the runs that were fitted
        fit TEXT NOT NULL,              -- JSON
        verdict TEXT NOT NULL           -- JSON
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY,
        campaign INTEGER REFERENCES campaigns,
        run INTEGER REFERENCES runs,
        wall REAL NOT NULL,
        kind TEXT NOT NULL,
        text TEXT NOT NULL
    );
    CREATE INDEX events_by_campaign ON events (campaign);
    CREATE TABLE bookings (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        rig TEXT NOT NULL,              -- JSON: its key, its name, and what it occupies
        mode TEXT NOT NULL,
        prompts INTEGER NOT NULL,       -- whether a person answers the operator's prompts
        armed_by TEXT,                  -- who allowed the real rig to start
        cron TEXT,                      -- NULL for a single start
        timezone TEXT NOT NULL,
        due REAL,                       -- the next start; NULL when there is none
        template TEXT                   -- JSON: the files and settings for each start's campaign
    );
    CREATE TABLE starts (
        id INTEGER PRIMARY KEY,
        booking INTEGER NOT NULL REFERENCES bookings,
        campaign INTEGER REFERENCES campaigns,
        due REAL NOT NULL,
        status TEXT NOT NULL,
        armed_by TEXT,                  -- the booking's, or whoever started it after it was missed
        note TEXT NOT NULL DEFAULT '',
        UNIQUE (booking, due)
    );
    CREATE INDEX starts_by_status ON starts (status);
    CREATE TABLE command_ids (id TEXT PRIMARY KEY);    -- of MQTT commands, so that none is obeyed twice
    """,
]
