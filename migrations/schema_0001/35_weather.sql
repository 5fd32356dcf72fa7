-- A corrected or completed run is a new, whole row with the same source and issue time.
CREATE TABLE store.weather_runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    source text NOT NULL,
    issue_time timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    members integer NOT NULL,
    variables text[] NOT NULL,
    valid_times timestamptz[] NOT NULL,
    numbers real[] NOT NULL,  -- variable by member by valid time, flattened; NaN where missing
    CHECK (cardinality(numbers) = cardinality(variables) * members * cardinality(valid_times))
);
CREATE INDEX ON store.weather_runs (site_id, issue_time);
CREATE INDEX ON store.weather_runs (site_id, created_at);

CREATE VIEW weather AS
SELECT r.site_id AS site, r.source, r.issue_time,
       r.valid_times[(n.place - 1) % cardinality(r.valid_times) + 1] AS valid_time,
       ((n.place - 1) / cardinality(r.valid_times) % r.members)::integer AS member,
       r.variables[(n.place - 1) / cardinality(r.valid_times) / r.members + 1] AS variable,
       n.value, r.known_at
FROM store.weather_runs r, unnest(r.numbers) WITH ORDINALITY AS n(value, place)
WHERE n.value <> 'NaN' AND NOT EXISTS (
    SELECT FROM store.weather_runs newer
    WHERE (newer.site_id, newer.source, newer.issue_time) = (r.site_id, r.source, r.issue_time)
      AND (newer.known_at, newer.id) > (r.known_at, r.id));

CALL store.describe('weather', 'Weather runs, a row for each value, in their newest version.',
    'site', 'The site.',
    'source', 'The weather model or provider.',
    'issue_time', 'When the run started.',
    'valid_time', 'The instant that the value is for.',
    'member', 'Ensemble member, from 0.',
    'variable', 'Open-Meteo''s name, such as wind_speed_100m.',
    'value', 'In m/s, degrees, degrees Celsius, hPa or per cent.',
    'known_at', 'When the run became known.');
