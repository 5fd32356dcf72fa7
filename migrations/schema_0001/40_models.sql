CREATE TABLE store.model_versions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    version integer NOT NULL,
    spec text NOT NULL,  -- the forecaster's name and options
    trained_until timestamptz NOT NULL,
    full_fit boolean NOT NULL,  -- false for a nightly refresh of the champion
    inputs_digest text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (site_id, version)
);

-- JSON, safetensors and LightGBM text: data that cannot run code.
CREATE TABLE store.model_files (
    model_id bigint NOT NULL REFERENCES store.model_versions,
    name text NOT NULL,
    sha256 text NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (model_id, name)
);

-- The champion at any moment is named by the newest decision known by then that is no rejection.
CREATE TABLE store.model_decisions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    model_id bigint NOT NULL REFERENCES store.model_versions,
    action text NOT NULL CHECK (action IN ('promoted', 'rejected', 'pinned', 'unpinned', 'restored')),
    reason text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.model_decisions (site_id, known_at);
CREATE INDEX ON store.model_decisions (model_id);

CREATE VIEW model_versions AS
SELECT v.site_id AS site, v.version, v.spec AS model,
       v.id IS NOT DISTINCT FROM (
           SELECT c.model_id FROM store.model_decisions c WHERE c.site_id = v.site_id AND c.action <> 'rejected'
           ORDER BY c.known_at DESC, c.id DESC LIMIT 1) AS champion,
       d.action AS decision, d.reason, v.trained_until, v.full_fit, v.known_at, v.mode::text
FROM store.model_versions v, LATERAL (
    SELECT action, reason FROM store.model_decisions WHERE model_id = v.id
    ORDER BY known_at DESC, id DESC LIMIT 1) d;

CALL store.describe('model_versions', 'Every model trained for a site, and what was decided about it.',
    'site', 'The site.',
    'version', 'Counts from 1 at each site.',
    'model', 'The forecaster and its options.',
    'champion', 'Whether it issues the site''s forecasts now.',
    'decision', 'The last decision about it: promoted, rejected, pinned, unpinned or restored.',
    'reason', 'Why.',
    'trained_until', 'It learnt from nothing that became known after this.',
    'full_fit', 'True when fitted afresh, false for a nightly refresh.',
    'known_at', 'The as_of of the job that trained it.',
    'mode', 'live, late or replay.');
