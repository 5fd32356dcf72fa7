-- What each sensor measures and at which step, so that a file of one row needs no options.
CREATE TABLE store.channels (
    sensor_id integer NOT NULL REFERENCES store.sensors,
    variable text NOT NULL,
    step_s integer NOT NULL,
    PRIMARY KEY (sensor_id, variable)
);

-- What users have said about a site's files: a column's meaning, or the options that go with a layout.
CREATE TABLE store.file_habits (
    site_id text NOT NULL REFERENCES store.sites,
    subject text NOT NULL,
    habit jsonb NOT NULL,
    PRIMARY KEY (site_id, subject)
);

-- Files already loaded, by a hash of the rows that were read from them. Without it, loading an old
-- file again would undo the corrections that came after it.
CREATE TABLE store.loaded_files (
    site_id text NOT NULL REFERENCES store.sites,
    digest bytea NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (site_id, digest)
);

-- The restrictions that a grid operator's file reported, which a revised file may therefore cancel.
CREATE TABLE store.reported_limits (
    restriction_id bigint PRIMARY KEY REFERENCES store.restrictions
);

CREATE TABLE store.set_aside_rows (
    site_id text NOT NULL REFERENCES store.sites,
    origin text NOT NULL,
    line bigint NOT NULL,
    reason text NOT NULL,
    content text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE UNIQUE INDEX ON store.set_aside_rows (site_id, line, md5(origin || content));

CREATE VIEW set_aside AS
SELECT site_id AS site, origin AS file, line, reason, content, created_at FROM store.set_aside_rows;

CALL store.describe('set_aside', 'Rows of files and feeds that were not loaded, or only in part.',
    'site', 'The site.',
    'file', 'The file or feed that the row came in.',
    'line', 'Its line in a text file, or its row in any other table.',
    'reason', 'What is wrong with it.',
    'content', 'Its cells, cut to 500 characters.',
    'created_at', 'When it was set aside.');
