-- What Microsoft.Orleans.Persistence.AdoNet asks of a database, in SQL that PostgreSQL and SQLite both run.
-- A write returns the new version, or no row if the caller's version is not the stored one.
CREATE TABLE IF NOT EXISTS OrleansQuery (QueryKey varchar(64) PRIMARY KEY, QueryText varchar(8000) NOT NULL);

CREATE TABLE IF NOT EXISTS uniqorn_grain_state (grain text PRIMARY KEY, version integer NOT NULL, state bytea);

INSERT INTO OrleansQuery (QueryKey, QueryText)
SELECT column1, replace(column2, 'THE_GRAIN',
  '(@ServiceId || ''/'' || @GrainTypeString || ''/'' || @GrainIdN0 || ''/'' || @GrainIdN1 || ''/'' || coalesce(@GrainIdExtensionString, ''''))')
FROM (VALUES
  ('ReadFromStorageKey', 'SELECT state AS PayloadBinary, version AS Version FROM uniqorn_grain_state WHERE grain = THE_GRAIN'),
  ('WriteToStorageKey', 'INSERT INTO uniqorn_grain_state AS stored VALUES (THE_GRAIN, coalesce(@GrainStateVersion, 0) + 1, @PayloadBinary)
    ON CONFLICT (grain) DO UPDATE SET version = excluded.version, state = excluded.state WHERE stored.version = excluded.version - 1
    RETURNING version AS NewGrainStateVersion'),
  ('ClearStorageKey', 'UPDATE uniqorn_grain_state SET version = version + 1, state = NULL WHERE grain = THE_GRAIN AND version = @GrainStateVersion
    RETURNING version AS NewGrainStateVersion')
) statements WHERE true
ON CONFLICT DO NOTHING;
