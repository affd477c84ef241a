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
    """,
]
