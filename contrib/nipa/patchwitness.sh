#!/usr/bin/env bash
# A series check for nipa, which runs it inside the patched tree.
# PATCHWITNESS names the command, and PATCHWITNESS_FLAGS adds flags such as --baseline.
set -u

report=$RESULTS_DIR/patchwitness.txt
log=$RESULTS_DIR/patchwitness.log
# shellcheck disable=SC2086
${PATCHWITNESS:-patchwitness} review --git "$BRANCH_BASE..HEAD" --tree . ${PATCHWITNESS_FLAGS:-} \
  >"$report" 2>"$log"
status=$?
cat "$report"
cat "$log" >&2

verdict=$(head -n 1 "$report" | cut -d ' ' -f 1)
broken=$(sed -n 's/^broken  //p' "$report" | paste -s -d ';' -)
error=$(sed -n 's/^patchwitness: //p' "$log" | tail -n 1)
echo "${verdict:-could not run: $error}${broken:+: $broken}" >&"$DESC_FD"

# Having no verdict is a warning, and never the patch's failure.
case $status in
  0 | 1) exit $status ;;
  *) exit 250 ;;
esac
