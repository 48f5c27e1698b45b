-- What Microsoft.Orleans.Clustering.AdoNet asks of a database. It looks its statements up by key in OrleansQuery.
-- A change of membership counts only if it also advances the cluster's version, in the same statement.
CREATE TABLE IF NOT EXISTS OrleansQuery (QueryKey varchar(64) PRIMARY KEY, QueryText varchar(8000) NOT NULL);

CREATE TABLE IF NOT EXISTS uniqorn_clusters (cluster text PRIMARY KEY, version integer NOT NULL DEFAULT 0);

CREATE TABLE IF NOT EXISTS uniqorn_silos (
  cluster text NOT NULL REFERENCES uniqorn_clusters ON DELETE CASCADE,
  address text NOT NULL,
  port integer NOT NULL,
  generation integer NOT NULL,
  name text NOT NULL,
  host text NOT NULL,
  status integer NOT NULL,
  gateway_port integer,
  suspicions text,
  started timestamptz NOT NULL,
  alive timestamptz NOT NULL,
  PRIMARY KEY (cluster, address, port, generation)
);

WITH parts (members, silo, advance) AS (VALUES (
  $$SELECT c.cluster AS DeploymentId, s.address AS Address, s.port AS Port, s.generation AS Generation, s.name AS SiloName,
      s.host AS HostName, s.status AS Status, s.gateway_port AS ProxyPort, s.suspicions AS SuspectTimes,
      s.started AS StartTime, s.alive AS IAmAliveTime, c.version AS Version
    FROM (SELECT * FROM uniqorn_clusters WHERE cluster = @DeploymentId) c LEFT JOIN uniqorn_silos s ON s.cluster = c.cluster $$,
  $$ (s.cluster, s.address, s.port, s.generation) = (@DeploymentId, @Address, @Port, @Generation) $$,
  $$WITH advanced AS (UPDATE uniqorn_clusters SET version = version + 1 WHERE cluster = @DeploymentId AND version = @Version AND $$))
INSERT INTO OrleansQuery (QueryKey, QueryText)
SELECT key, text FROM parts, LATERAL (VALUES
  ('MembershipReadAllKey', members),
  ('MembershipReadRowKey', members || 'AND' || silo),
  ('GatewaysQueryKey', $$SELECT address AS Address, gateway_port AS ProxyPort, generation AS Generation
    FROM uniqorn_silos WHERE cluster = @DeploymentId AND status = @Status AND gateway_port > 0$$),
  ('InsertMembershipVersionKey', $$WITH added AS (INSERT INTO uniqorn_clusters VALUES (@DeploymentId) ON CONFLICT DO NOTHING RETURNING 1)
    SELECT EXISTS (SELECT FROM added)$$),
  ('InsertMembershipKey', advance || 'NOT EXISTS (SELECT FROM uniqorn_silos s WHERE' || silo || $$) RETURNING cluster),
    added AS (INSERT INTO uniqorn_silos
      SELECT cluster, @Address, @Port, @Generation, @SiloName, @HostName, @Status, @ProxyPort, NULL, @StartTime, @IAmAliveTime FROM advanced RETURNING 1)
    SELECT EXISTS (SELECT FROM added)$$),
  ('UpdateMembershipKey', advance || 'EXISTS (SELECT FROM uniqorn_silos s WHERE' || silo || $$) RETURNING cluster),
    changed AS (UPDATE uniqorn_silos s SET status = @Status, suspicions = @SuspectTimes, alive = greatest(s.alive, @IAmAliveTime)
      FROM advanced WHERE$$ || silo || $$RETURNING 1)
    SELECT EXISTS (SELECT FROM changed)$$),
  ('UpdateIAmAlivetimeKey', 'UPDATE uniqorn_silos s SET alive = greatest(s.alive, @IAmAliveTime) WHERE' || silo),
  ('DeleteMembershipTableEntriesKey', 'DELETE FROM uniqorn_clusters WHERE cluster = @DeploymentId'),
  -- 6 is Orleans' status for a dead silo.
  ('CleanupDefunctSiloEntriesKey', 'DELETE FROM uniqorn_silos WHERE cluster = @DeploymentId AND status = 6 AND alive < @IAmAliveTime')
) statements (key, text)
ON CONFLICT DO NOTHING;
