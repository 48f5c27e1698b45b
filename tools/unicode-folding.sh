#!/usr/bin/env bash
# Prints src/Protocol/Keys/UnicodeFolding.txt from the Unicode Character Database 15.0.0 in the given folder.
# The output is part of the stored format: another Unicode version would change users' keys.
set -euo pipefail
database=${1:?usage: unicode-folding.sh FOLDER}
head -n 1 "$database/CaseFolding.txt" | grep -q 15.0.0

cat <<'HEADER'
# Made by tools/unicode-folding.sh from the Unicode Character Database 15.0.0.
# Copyright (c) 1991-2022 Unicode, Inc. See THIRD-PARTY-NOTICES.md.
# C: canonical combining class. D: full canonical decomposition. F: full case folding. All numbers are hexadecimal.
HEADER
awk -F';' '
  function expand(point,    parts, count, i, all) {
    if (!(point in step)) return point
    count = split(step[point], parts, " ")
    for (i = 1; i <= count; i++) all = all (i > 1 ? " " : "") expand(parts[i])
    return all
  }
  $4 != 0 { printf "C %s %X\n", $1, $4 }
  $6 != "" && $6 !~ /^</ { step[$1] = $6; order[++total] = $1 }
  END { for (n = 1; n <= total; n++) print "D", order[n], expand(order[n]) }
' "$database/UnicodeData.txt"
awk -F'; ' '$2 == "C" || $2 == "F" { print "F", $1, $3 }' "$database/CaseFolding.txt"
