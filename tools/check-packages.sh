#!/usr/bin/env bash
# Packs the last commit from a fresh clone, and uses the packages as a stranger would: the tool, a silo and a front end.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
version="0.0.0-check.$(date +%s)"
cache=$(dotnet nuget locals global-packages --list | sed 's/^global-packages: //')
trap 'rm -rf "$work" "$cache"/uniqorn.*/"$version"' EXIT
cd "$work"
fail() { echo "$1" >&2; exit 1; }

git clone --quiet "file://$repository" clone
dotnet pack clone/Uniqorn.sln --output feed -p:Version="$version" -p:RunAnalyzers=false --verbosity quiet
for package in Grains.Interfaces Client Protocol Stores Grains Identity; do
  grep --quiet --text "lib/net10.0/Uniqorn.$package.xml" "feed/Uniqorn.$package.$version.nupkg" || fail "Uniqorn.$package has no XML docs."
  test -f "feed/Uniqorn.$package.$version.snupkg" || fail "Uniqorn.$package has no symbols."
done

dotnet tool install Uniqorn.Tool --version "$version" --source feed --tool-path tool >/dev/null
printf 'id,email\n1,ada@example.com\n2,ADA@example.com\n' >users.csv
summary=$(tool/uniqorn import users.csv --table users --id id --unique email:ignore-case --json 2>/dev/null) || test $? = 1
[[ $summary == '{"read":2,"created":1,"alreadyExists":0,"duplicateKey":1,"invalid":0}' ]] || fail "The tool's import gave: $summary"

# Builds a sample's code as a new project that knows only one package.
build() {
  mkdir "$1" && cp "clone/samples/$1"/*.cs "$1"
  cat >"$1/$1.csproj" <<PROJECT
<Project Sdk="$2">
  <PropertyGroup>
    <OutputType>Exe</OutputType>
    <TargetFramework>net10.0</TargetFramework>
    <Nullable>enable</Nullable>
    <ImplicitUsings>enable</ImplicitUsings>
    <RestoreAdditionalProjectSources>$work/feed</RestoreAdditionalProjectSources>
  </PropertyGroup>
  <ItemGroup><PackageReference Include="$3" Version="$version" /></ItemGroup>
</Project>
PROJECT
  dotnet build "$1" --output "$1/out" --verbosity quiet >"$1.log" || fail "$(cat "$1.log")"
}

build Bank Microsoft.NET.Sdk Uniqorn.Grains
[[ $(SiloPort=$((29000 + RANDOM % 900)) dotnet Bank/out/Bank.dll) == *'sent again, and she has 70'* ]] || fail "The silo that was built from the packages did not work."

build Shop Microsoft.NET.Sdk.Web Uniqorn.Identity
test -f Shop/out/Uniqorn.Client.dll
heavy=$(find Shop/out -name '*.dll' | grep -E 'Npgsql|MySql|Redis|Sqlite|Orleans\.Runtime|Uniqorn\.(Stores|Protocol|Grains\.dll)') && fail "A front end pulled in: $heavy"
echo "The packages work."
