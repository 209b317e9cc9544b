-- A campaign's database as release 0.1.0 wrote it. Every later release must open it.
PRAGMA application_id = 1902340203;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE campaign (seed TEXT NOT NULL);
INSERT INTO "campaign" VALUES('7');
CREATE TABLE cells (
    key TEXT PRIMARY KEY,
    scenario TEXT NOT NULL,
    seed INTEGER NOT NULL,
    version TEXT NOT NULL,
    status TEXT NOT NULL,
    outcome TEXT NOT NULL
);
INSERT INTO "cells" VALUES('e61e4ec2dda98ab5ad2192eb69d0efa48a8d6adf384ed0811f49be9c69a433bd','{"claims": {}, "classes": [{"arrivals": {"kind": "poisson", "rate": 0.5625}, "name": "high", "service": {"kind": "exponential", "mean": 1.0}}, {"arrivals": {"kind": "poisson", "rate": 0.9375}, "name": "low", "service": {"kind": "exponential", "mean": 1.0}}], "discipline": {"kind": "preemptive"}, "metrics": ["low.sojourn.mean"], "server": {}}',3484199360277,'0.1.0','unstable','{"status": "unstable", "message": "class ''low'' has no steady state: its load is 0.9375, 1.5 together with the classes above it; a steady state needs less than 1", "verdict": null, "findings": {}, "solver": null, "engine": null, "customers": null}');
INSERT INTO "cells" VALUES('37b545abfc22f260493c2d772b8c8e68c50906402edce884989a4fcc3b935eb3','{"claims": {}, "classes": [{"arrivals": {"kind": "poisson", "rate": 0.11249999999999999}, "name": "high", "service": {"kind": "exponential", "mean": 1.0}}, {"arrivals": {"kind": "poisson", "rate": 0.1875}, "name": "low", "service": {"kind": "exponential", "mean": 1.0}}], "discipline": {"kind": "preemptive"}, "metrics": ["low.sojourn.mean"], "server": {}}',2585802265611,'0.1.0','judged','{"status": "judged", "message": null, "verdict": "agree", "findings": {"low.sojourn.mean": {"estimate": 1.6133344607293827, "low": 1.5954941032392767, "high": 1.6314603882126346, "analytic": 1.6096579476861166, "claim": null, "verdict": "agree", "differs": false, "failed": [], "band": 0.16096579476861167, "standard_error": 0.007447447211377578, "note": null}}, "solver": "mg1", "engine": "compiled", "customers": 65542}');
COMMIT;
