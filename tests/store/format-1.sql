-- A workspace in format 1: an aborted run, a fitted run, a hold and a booking. Never change this file.
PRAGMA application_id = 1347178320;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE assessments (
        id INTEGER PRIMARY KEY,
        campaign INTEGER NOT NULL REFERENCES campaigns,
        runs TEXT NOT NULL,             -- JSON: the numbers of the runs that were fitted
        fit TEXT NOT NULL,              -- JSON
        verdict TEXT NOT NULL           -- JSON
    );
INSERT INTO "assessments" VALUES(1,1,'[2]','{"parameters": {"K": {"estimate": 0.5003436840960619, "std_error": 0.0009972097311889878, "low": 0.49838918893789624, "high": 0.5022981792542276}, "tau": {"estimate": 40.13540142465962, "std_error": 0.1728247660716979, "low": 39.798096484104796, "high": 40.47556516080955}}, "sse": 1.443932512034531, "chi_square": 36.098312800863276, "readings": 20, "method": "auto", "noise_summary": "T has white noise of 0.2 degC (as declared). From one run, repeatability is unknown: another may well fall outside these intervals.", "noise_dof": 25.216328639638302, "on_full_mesh": false, "searches": 2, "agreeing": 2, "warnings": [], "noise": {"outputs": {"T": {"sigma": 0.2, "relative": 0.0, "correlation_time": 0.0, "white_share": 0.0, "offset": 0.0}}, "variation": {}}, "per_run": {}, "rivals": [], "run_names": ["run 2"], "information": [[1586897.7964425073, -184568.16325815284], [-184568.16325815284, 84955.2608637358]], "seen_covariance": [[9.944272479780135e-07, 2.1584999724688836e-06], [2.1584999724688836e-06, 1.854200668581481e-05]], "unseen": [], "run_values": [[0.5003436840960619, 40.13540142465962]], "widening": [1.0859596804975864, 1.0849912110462394], "critical": [2.1284418624404693, 2.1265436971956997], "correlation": [[1.0, 0.5026748684076666], [0.5026748684076666, 1.0]]}','{"half_widths": {"K": 0.0019544951581656755, "tau": 0.33873433835237776}, "targets": {"K": 0.025017184204803096, "tau": 2.0067700712329812}, "predicted": null, "prediction": "", "adequate": true, "evidence": "Nothing in the residuals speaks against the model.", "information_share": 1.0000000007760357, "runs_short": 1}');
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
        template TEXT                   -- JSON: the files and settings that each start's campaign is made from
    );
INSERT INTO "bookings" VALUES(1,'Tank','{"key": "tank-1d78c18d-sim", "name": "Tank", "real": false, "claims": ["tank-1d78c18d-sim"]}','dry-run',0,NULL,'30 8 * * mon','Europe/Paris',1797838200.0,'{"entry": "/home/lab/tank/campaign.toml", "files": {"campaign.toml": "\nmodel = \"model.toml\"\nrig = \"rig.toml\"\nseed = 1\n[experiment]\nduration = 200\nperiods = 2\nsamples = { every = 10 }\ninputs.Q = { min = 0, max = 100 }\n[stop]\nrelative_half_width = 0.05\nmin_runs = 2\nmax_runs = 4\n", "model.toml": "\nname = \"Tank\"\n[parameters]\nK = { guess = 1, min = 0.1, max = 5 }\ntau = { guess = 100, min = 5, max = 500, scale = \"log\", unit = \"s\" }\n[inputs]\nQ = { unit = \"percent\", between = \"hold\" }\n[states]\nx = { initial = 20, rate = \"(20 + K*Q - x)/tau\" }\n[outputs]\nT = { equals = \"x\", unit = \"degC\", sigma = 0.2 }\n", "rig.toml": "\nname = \"Tank\"\nplant = \"plant.toml\"\ntick = 10\n[channels]\nQ = { unit = \"percent\", min = 0, max = 100, start = 0 }\nT = { unit = \"degC\", trip_above = 110 }\n[[safe]]\nset = { Q = 0 }\n", "plant.toml": "\n[parameters]\nK = 0.5\ntau = 40\n[sensors]\nT = { sigma = 0.2 }\n"}, "settings": {"mode": "dry-run", "seed": null, "speed": null, "approve": false, "effort": "thorough", "max_runs": null, "criterion": null, "robust": null, "allow_unidentifiable": false}, "earlier": [], "verdict": {"parameters": {"K": "at-least-local", "tau": "at-least-local"}, "method": "exact rank of the output series, modulo a 62-bit prime", "certainty": "Local identifiability is proved.", "rank": 2, "runs": 1, "combinations": [], "fix_sets": [], "sensor_sets": [], "vary_between_runs": null, "vary_within_run": [], "tableau": [{"output": "T", "order": 1, "unknowns": ["K", "tau"]}, {"output": "T", "order": 2, "unknowns": ["K", "tau"]}], "settled_by_bounds": [], "other_solutions": [], "unique_combinations": [], "minimal": null, "notes": [], "summary": "K and tau can be identified, at least locally.", "remedy": ""}}');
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
INSERT INTO "campaigns" VALUES(1,'Tank','tank/campaign.toml','{"campaign.toml": "\nmodel = \"model.toml\"\nrig = \"rig.toml\"\nseed = 1\n[experiment]\nduration = 200\nperiods = 2\nsamples = { every = 10 }\ninputs.Q = { min = 0, max = 100 }\n[stop]\nrelative_half_width = 0.05\nmin_runs = 2\nmax_runs = 4\n", "model.toml": "\nname = \"Tank\"\n[parameters]\nK = { guess = 1, min = 0.1, max = 5 }\ntau = { guess = 100, min = 5, max = 500, scale = \"log\", unit = \"s\" }\n[inputs]\nQ = { unit = \"percent\", between = \"hold\" }\n[states]\nx = { initial = 20, rate = \"(20 + K*Q - x)/tau\" }\n[outputs]\nT = { equals = \"x\", unit = \"degC\", sigma = 0.2 }\n", "rig.toml": "\nname = \"Tank\"\nplant = \"plant.toml\"\ntick = 10\n[channels]\nQ = { unit = \"percent\", min = 0, max = 100, start = 0 }\nT = { unit = \"degC\", trip_above = 110 }\n[[safe]]\nset = { Q = 0 }\n", "plant.toml": "\n[parameters]\nK = 0.5\ntau = 40\n[sensors]\nT = { sigma = 0.2 }\n"}','{"mode": "dry-run", "seed": 1, "speed": null, "approve": false, "effort": "quick", "max_runs": null, "criterion": null, "robust": null, "allow_unidentifiable": false}','{"python": "3.11.7", "pilotloop": "0.1.0", "numpy": "2.4.6", "scipy": "1.17.1", "sympy": "1.14.0", "numba": "0.68.1", "llvmlite": "0.50.0", "pymodbus": "3.16.3", "pyserial": "3.5"}',1.79775505021194744112e+09,'held','Held on request.',NULL,'{"parameters": {"K": "at-least-local", "tau": "at-least-local"}, "method": "exact rank of the output series, modulo a 62-bit prime", "certainty": "Local identifiability is proved.", "rank": 2, "runs": 1, "combinations": [], "fix_sets": [], "sensor_sets": [], "vary_between_runs": null, "vary_within_run": [], "tableau": [{"output": "T", "order": 1, "unknowns": ["K", "tau"]}, {"output": "T", "order": 2, "unknowns": ["K", "tau"]}], "settled_by_bounds": [], "other_solutions": [], "unique_combinations": [], "minimal": null, "notes": [], "summary": "K and tau can be identified, at least locally.", "remedy": ""}','{"K": 0.5, "tau": 40.0}');
CREATE TABLE command_ids (id TEXT PRIMARY KEY);
CREATE TABLE events (
        id INTEGER PRIMARY KEY,
        campaign INTEGER REFERENCES campaigns,
        run INTEGER REFERENCES runs,
        wall REAL NOT NULL,
        kind TEXT NOT NULL,
        text TEXT NOT NULL
    );
INSERT INTO "events" VALUES(1,1,NULL,1.79775505080840301516e+09,'state','starting');
INSERT INTO "events" VALUES(2,1,NULL,1.79775505080881834027e+09,'state','designing');
INSERT INTO "events" VALUES(3,1,NULL,1.79775505095407247537e+09,'state','awaiting-start');
INSERT INTO "events" VALUES(4,1,NULL,1.79775505095418906215e+09,'state','running: Run 1');
INSERT INTO "events" VALUES(5,1,1,1.79775505097073459628e+09,'note','The run was stopped on request.');
INSERT INTO "events" VALUES(6,1,1,1.79775505097580575938e+09,'safe','Written and read back: Q = 0');
INSERT INTO "events" VALUES(7,1,NULL,1.79775505097635531423e+09,'state','aborted: The run was stopped on request.');
INSERT INTO "events" VALUES(8,1,NULL,1.7977550510009307861e+09,'state','starting');
INSERT INTO "events" VALUES(9,1,NULL,1.79775505100134396548e+09,'safe','Written and read back: Q = 0');
INSERT INTO "events" VALUES(10,1,NULL,1.79775505100202274326e+09,'state','awaiting-start');
INSERT INTO "events" VALUES(11,1,NULL,1.7977550510021421909e+09,'state','running: Run 2');
INSERT INTO "events" VALUES(12,1,2,1.79775505102494716647e+09,'safe','Written and read back: Q = 0');
INSERT INTO "events" VALUES(13,1,NULL,1797755051.02645,'state','identifying');
INSERT INTO "events" VALUES(14,1,NULL,1.79775505110068559641e+09,'state','assessing');
INSERT INTO "events" VALUES(15,1,NULL,1.79775505110617089266e+09,'state','held: Held on request.');
INSERT INTO "events" VALUES(16,NULL,NULL,1.79775505418916869168e+09,'command','book Tank for ''30 8 * * mon'' as booking 1, from the command line (lab)');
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
INSERT INTO "runs" VALUES(1,1,1,'aborted','The run was stopped on request.','{"periods": [{"start": 0.0, "end": 100.0, "inputs": {"Q": 100.0}, "inputs_at_end": {"Q": 100.0}}, {"start": 100.0, "end": 200.0, "inputs": {"Q": 0.0}, "inputs_at_end": {"Q": 0.0}}], "duration": 200.0, "setpoints": {"Q": {"times": [0.0, 100.0], "values": [100.0, 0.0], "between": "hold"}}, "sample_times": [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0, 120.0, 130.0, 140.0, 150.0, 160.0, 170.0, 180.0, 190.0, 200.0], "conditions": {}, "criterion": "A", "trace_inverse": 1.6030908634590655e-05, "log_det": 24.970244606347077, "criterion_value": 1.603090863459064e-05, "half_widths": {"K": 0.003774348290781652, "tau": 0.6880143263731259}, "unseen": [], "constant_run": null, "gain": null, "parameters": {"K": 1.0, "tau": 100.0}, "information": [[861267.8155794024, -391589.94355707004], [-391589.94355707004, 259195.34809029946]], "delivered": {"Q": {"times": [0.0, 100.0], "values": [100.0, 0.0], "between": "hold"}}, "notes": []}',NULL,'{"calibration": {"Q": {"gain": 1.0, "offset": 0.0}, "T": {"gain": 1.0, "offset": 0.0}}, "phases": [["check", 0.0], ["load", 0.0], ["settle", 0.0], ["profile", 0.0], ["safe", 100.0]], "entries": {}, "profile_start": 0.0}',NULL);
INSERT INTO "runs" VALUES(2,1,2,'completed','','{"periods": [{"start": 0.0, "end": 100.0, "inputs": {"Q": 100.0}, "inputs_at_end": {"Q": 100.0}}, {"start": 100.0, "end": 200.0, "inputs": {"Q": 0.0}, "inputs_at_end": {"Q": 0.0}}], "duration": 200.0, "setpoints": {"Q": {"times": [0.0, 100.0], "values": [100.0, 0.0], "between": "hold"}}, "sample_times": [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0, 120.0, 130.0, 140.0, 150.0, 160.0, 170.0, 180.0, 190.0, 200.0], "conditions": {}, "criterion": "A", "trace_inverse": 1.6030908634590655e-05, "log_det": 24.970244606347077, "criterion_value": 1.603090863459064e-05, "half_widths": {"K": 0.003774348290781652, "tau": 0.6880143263731259}, "unseen": [], "constant_run": null, "gain": null, "parameters": {"K": 1.0, "tau": 100.0}, "information": [[861267.8155794024, -391589.94355707004], [-391589.94355707004, 259195.34809029946]], "delivered": {"Q": {"times": [0.0, 100.0], "values": [100.0, 0.0], "between": "hold"}}, "notes": []}','{"name": "run 2", "times": [10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0, 120.0, 130.0, 140.0, 150.0, 160.0, 170.0, 180.0, 190.0, 200.0], "inputs": {"Q": {"times": [0.0, 0.0, 100.0, 100.0, 200.0], "values": [0.0, 100.0, 100.0, 0.0, 0.0], "between": "linear"}}, "conditions": {}, "readings": {"T": [31.027870918045803, 39.57840610223449, 46.79436450869727, 51.19823996086144, 55.90771704220498, 58.946455470887926, 61.506097143566265, 63.1767145956735, 64.37352892191971, 65.62827205798011, 56.110255826885634, 47.69384287736592, 41.44225761401146, 36.68938640603058, 33.813498260427835, 30.316097150317493, 28.266146155303144, 26.387124661775662, 24.754231811299125, 23.70904297184585]}}','{"calibration": {"Q": {"gain": 1.0, "offset": 0.0}, "T": {"gain": 1.0, "offset": 0.0}}, "phases": [["check", 0.0], ["load", 0.0], ["settle", 0.0], ["profile", 0.0], ["safe", 200.0]], "entries": {}, "profile_start": 0.0}',NULL);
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
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'check',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',0.0,1.79775505022751879696e+09,'check',1.99539368500937932537e+01,'good','19.9539369','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',0.0,1.79775505022751879696e+09,'check',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'load',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',0.0,1.79775505022751879696e+09,'load',1.98876743240720408323e+01,'good','19.8876743','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',0.0,1.79775505022751879696e+09,'load',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'settle',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',0.0,1.79775505022751879696e+09,'settle',1.98876743240720408323e+01,'good','19.8876743','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',0.0,1.79775505022751879696e+09,'settle',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','setpoint',0.0,1.79775505022751879696e+09,'settle',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'settle',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',0.0,1.79775505022751879696e+09,'settle',2.00669638006355235395e+01,'good','20.0669638','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'Q','setpoint',0.0,1.79775505022751879696e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',0.0,1.79775505022751879696e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',0.0,1.79775505022751879696e+09,'profile',1.99126328874036033766e+01,'good','19.9126329','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',10.0,1.7977550602275187969e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',10.0,1.7977550602275187969e+09,'profile',3.1195270360270122012e+01,'good','31.1952704','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',20.0,1.79775507022751879692e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',20.0,1.79775507022751879692e+09,'profile',3.92893756386003900615e+01,'good','39.2893756','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',30.0,1.79775508022751879686e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',30.0,1.79775508022751879686e+09,'profile',4.64002400185747774239e+01,'good','46.40024','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',30.0,1.79775508022751879686e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',40.0,1.79775509022751879689e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',40.0,1.79775509022751879689e+09,'profile',5.18519733405815941296e+01,'good','51.8519733','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',50.0,1.79775510022751879696e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',50.0,1.79775510022751879696e+09,'profile',5.57822204783891066864e+01,'good','55.7822205','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',60.0,1.7977551102275187969e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',60.0,1.7977551102275187969e+09,'profile',5.87443802367525691465e+01,'good','58.7443802','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',60.0,1.7977551102275187969e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',70.0,1.79775512022751879697e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',70.0,1.79775512022751879697e+09,'profile',6.14823392259199934511e+01,'good','61.4823392','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',80.0,1.79775513022751879691e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',80.0,1.79775513022751879691e+09,'profile',63.0193053456053,'good','63.0193053','degC');
INSERT INTO "samples" VALUES(1,'Q','reading',90.0,1.79775514022751879694e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(1,'T','reading',90.0,1.79775514022751879694e+09,'profile',6.4725179290145518963e+01,'good','64.7251793','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',90.0,1.79775514022751879694e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','setpoint',100.0,1.79775515022751879688e+09,'safe',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',100.0,1.79775515022751879688e+09,'safe',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',100.0,1.79775515022751879688e+09,'safe',66.1301687326363,'good','66.1301687','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',100.0,1.79775515022751879688e+09,'safe',0.0,'good','','percent');
INSERT INTO "samples" VALUES(1,'Q','reading',100.0,1.79775515022751879688e+09,'safe',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(1,'T','reading',100.0,1.79775515022751879688e+09,'safe',65.8625689421101,'good','65.8625689','degC');
INSERT INTO "samples" VALUES(1,'Q','setpoint',100.0,1.79775515022751879688e+09,'safe',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'check',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',0.0,1.79775505099044275282e+09,'check',1.97558206678792309674e+01,'good','19.7558207','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',0.0,1.79775505099044275282e+09,'check',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'load',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',0.0,1.79775505099044275282e+09,'load',1.99715982738135053864e+01,'good','19.9715983','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',0.0,1.79775505099044275282e+09,'load',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'settle',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',0.0,1.79775505099044275282e+09,'settle',1.99715982738135053864e+01,'good','19.9715983','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',0.0,1.79775505099044275282e+09,'settle',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','setpoint',0.0,1.79775505099044275282e+09,'settle',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'settle',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',0.0,1.79775505099044275282e+09,'settle',1.99907124602057741924e+01,'good','19.9907125','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'Q','setpoint',0.0,1.79775505099044275282e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',0.0,1.79775505099044275282e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',0.0,1.79775505099044275282e+09,'profile',2.02549441004310466492e+01,'good','20.2549441','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',10.0,1.79775506099044275285e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',10.0,1.79775506099044275285e+09,'profile',3.10278709180458029943e+01,'good','31.0278709','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',20.0,1.79775507099044275279e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',20.0,1.79775507099044275279e+09,'profile',3.95784061022344886282e+01,'good','39.5784061','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',30.0,1.79775508099044275286e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',30.0,1.79775508099044275286e+09,'profile',4.67943645086972708196e+01,'good','46.7943645','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',30.0,1.79775508099044275286e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',40.0,1.7977550909904427528e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',40.0,1.7977550909904427528e+09,'profile',5.11982399608614429081e+01,'good','51.19824','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',50.0,1.79775510099044275287e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',50.0,1.79775510099044275287e+09,'profile',5.59077170422049789504e+01,'good','55.907717','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',60.0,1.79775511099044275281e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',60.0,1.79775511099044275281e+09,'profile',5.89464554708879262534e+01,'good','58.9464555','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',60.0,1.79775511099044275281e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',70.0,1.79775512099044275284e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',70.0,1.79775512099044275284e+09,'profile',6.15060971435662651174e+01,'good','61.5060971','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',80.0,1.79775513099044275278e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',80.0,1.79775513099044275278e+09,'profile',63.1767145956735,'good','63.1767146','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',90.0,1.79775514099044275281e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'T','reading',90.0,1.79775514099044275281e+09,'profile',6.43735289219197142056e+01,'good','64.3735289','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',90.0,1.79775514099044275281e+09,'profile',100.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',100.0,1.79775515099044275288e+09,'profile',100.0,'good','100','percent');
INSERT INTO "samples" VALUES(2,'Q','setpoint',100.0,1.79775515099044275288e+09,'profile',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',100.0,1.79775515099044275288e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',100.0,1.79775515099044275288e+09,'profile',6.56282720579801122102e+01,'good','65.6282721','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',110.0,1.79775516099044275282e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',110.0,1.79775516099044275282e+09,'profile',5.61102558268856341791e+01,'good','56.1102558','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',120.0,1.79775517099044275289e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',120.0,1.79775517099044275289e+09,'profile',4.76938428773659168786e+01,'good','47.6938429','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',120.0,1.79775517099044275289e+09,'profile',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',130.0,1.79775518099044275283e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',130.0,1.79775518099044275283e+09,'profile',4.14422576140114600189e+01,'good','41.4422576','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',140.0,1.79775519099044275286e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',140.0,1.79775519099044275286e+09,'profile',3.6689386406030578768e+01,'good','36.6893864','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',150.0,1.7977552009904427528e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',150.0,1.7977552009904427528e+09,'profile',3.38134982604278349076e+01,'good','33.8134983','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',150.0,1.7977552009904427528e+09,'profile',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',160.0,1.79775521099044275283e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',160.0,1.79775521099044275283e+09,'profile',3.03160971503174927468e+01,'good','30.3160972','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',170.0,1.79775522099044275277e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',170.0,1.79775522099044275277e+09,'profile',2.82661461553031436713e+01,'good','28.2661462','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',180.0,1.79775523099044275284e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',180.0,1.79775523099044275284e+09,'profile',2.63871246617756618482e+01,'good','26.3871247','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',180.0,1.79775523099044275284e+09,'profile',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',190.0,1.79775524099044275278e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',190.0,1.79775524099044275278e+09,'profile',2.47542318112991246428e+01,'good','24.7542318','degC');
INSERT INTO "samples" VALUES(2,'Q','reading',200.0,1.79775525099044275285e+09,'profile',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',200.0,1.79775525099044275285e+09,'profile',2.37090429718458501891e+01,'good','23.709043','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',200.0,1.79775525099044275285e+09,'safe',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',200.0,1.79775525099044275285e+09,'safe',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',200.0,1.79775525099044275285e+09,'safe',2.35449261067073436484e+01,'good','23.5449261','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',200.0,1.79775525099044275285e+09,'safe',0.0,'good','','percent');
INSERT INTO "samples" VALUES(2,'Q','reading',200.0,1.79775525099044275285e+09,'safe',0.0,'good','0','percent');
INSERT INTO "samples" VALUES(2,'T','reading',200.0,1.79775525099044275285e+09,'safe',2.39542509282646278725e+01,'good','23.9542509','degC');
INSERT INTO "samples" VALUES(2,'Q','setpoint',200.0,1.79775525099044275285e+09,'safe',0.0,'good','','percent');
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
CREATE INDEX samples_by_run ON samples (run);
CREATE INDEX events_by_campaign ON events (campaign);
CREATE INDEX starts_by_status ON starts (status);
COMMIT;
