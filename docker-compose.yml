# Two silos over two data shards and two index shards, on http://127.0.0.1:7070 and :7071.
#   UNIQORN_API_KEY=... POSTGRES_PASSWORD=... docker compose up --build --wait
name: uniqorn

x-postgres: &postgres
  image: postgres:17
  restart: unless-stopped
  environment:
    POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Choose a password for the databases}
  healthcheck:
    test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
    interval: 2s
    retries: 30

x-settings: &settings
  Uniqorn__ApiKey: ${UNIQORN_API_KEY:?Choose an API key}
  Uniqorn__Cluster__Id: uniqorn
  Uniqorn__Cluster__ConnectionString: Host=cluster;Username=postgres;Password=${POSTGRES_PASSWORD};GSS Encryption Mode=Disable
  Uniqorn__DataShards__0__Name: d0
  Uniqorn__DataShards__0__Provider: PostgreSql
  Uniqorn__DataShards__0__ConnectionString: Host=d0;Username=postgres;Password=${POSTGRES_PASSWORD};GSS Encryption Mode=Disable
  Uniqorn__DataShards__1__Name: d1
  Uniqorn__DataShards__1__Provider: PostgreSql
  Uniqorn__DataShards__1__ConnectionString: Host=d1;Username=postgres;Password=${POSTGRES_PASSWORD};GSS Encryption Mode=Disable
  Uniqorn__IndexShards__0__Name: i0
  Uniqorn__IndexShards__0__Provider: PostgreSql
  Uniqorn__IndexShards__0__ConnectionString: Host=i0;Username=postgres;Password=${POSTGRES_PASSWORD};GSS Encryption Mode=Disable
  Uniqorn__IndexShards__1__Name: i1
  Uniqorn__IndexShards__1__Provider: PostgreSql
  Uniqorn__IndexShards__1__ConnectionString: Host=i1;Username=postgres;Password=${POSTGRES_PASSWORD};GSS Encryption Mode=Disable

x-silo: &silo
  build: .
  restart: unless-stopped
  stop_grace_period: 1m
  healthcheck:
    test: [CMD, dotnet, /app/uniqorn.dll, status, --url, "http://127.0.0.1:7070", --ready]
    interval: 5s
    start_period: 1m
  depends_on:
    cluster: { condition: service_healthy }
    d0: { condition: service_healthy }
    d1: { condition: service_healthy }
    i0: { condition: service_healthy }
    i1: { condition: service_healthy }

services:
  silo1:
    <<: *silo
    environment: { <<: *settings, Uniqorn__Cluster__Address: silo1 }
    ports: ["127.0.0.1:7070:7070"]
  silo2:
    <<: *silo
    environment: { <<: *settings, Uniqorn__Cluster__Address: silo2 }
    ports: ["127.0.0.1:7071:7070"]
  cluster: { <<: *postgres, volumes: ["cluster:/var/lib/postgresql/data"] }
  d0: { <<: *postgres, volumes: ["d0:/var/lib/postgresql/data"] }
  d1: { <<: *postgres, volumes: ["d1:/var/lib/postgresql/data"] }
  i0: { <<: *postgres, volumes: ["i0:/var/lib/postgresql/data"] }
  i1: { <<: *postgres, volumes: ["i1:/var/lib/postgresql/data"] }

volumes: { cluster: {}, d0: {}, d1: {}, i0: {}, i1: {} }
