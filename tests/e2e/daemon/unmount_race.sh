#!/bin/bash
# unmount_race.sh ARCHIVE DIR ROUNDS UNMOUNT-COMMAND...
#
# Mounts, edits, unmounts and reads the archive at once, and counts the reads that miss the edit.
# In every other round another program reads the archive between the edit and the unmount.  Each
# mount follows the last unmount with no pause.  Exits with 1 if any read was stale.
set -eu
archive=$1 dir=$2 rounds=$3
shift 3
stale=(0 0)

for ((round = 0; round < rounds; round++)); do
	mount.arfs "$archive" "$dir"
	echo "round $round of $$." >"$dir/note"
	if ((round % 2)); then
		cat "$archive" >/dev/null
	fi
	"$@" "$dir"
	# The shell does the open itself, which is sooner than any new program could.
	{ grep -qaF "round $round of $$."; } <"$archive" || stale[round % 2]=$((stale[round % 2] + 1))
done
echo "$rounds rounds: ${stale[0]} stale, and ${stale[1]} stale after a reader"
((stale[0] + stale[1] == 0))
