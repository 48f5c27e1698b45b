#!/usr/bin/env bash
# Starts three regions on this machine, on the ports 7071 to 7073, until Ctrl+C.
set -euo pipefail
cd "$(dirname "$0")/.."
dotnet build src/Silo --verbosity quiet

names=(east north west)
for index in "${!names[@]}"; do
  export "Uniqorn__Regions__${names[index]}=http://127.0.0.1:$((7071 + index))"
done

trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
for index in "${!names[@]}"; do
  Uniqorn__Region=${names[index]} dotnet src/Silo/bin/Debug/net10.0/uniqorn.dll serve \
    --data "uniqorn-data/${names[index]}" --urls "http://127.0.0.1:$((7071 + index))" --silo-port 0 --gateway-port 0 &
done
wait
