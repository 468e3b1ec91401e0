#!/usr/bin/env bash
# A series check for nipa, which runs it inside the patched tree.
# PATCHWITNESS names the command, and PATCHWITNESS_FLAGS adds flags such as --baseline.
set -u

report=$RESULTS_DIR/patchwitness.txt
# shellcheck disable=SC2086
${PATCHWITNESS:-patchwitness} review --git "$BRANCH_BASE..HEAD" --tree . ${PATCHWITNESS_FLAGS:-} >"$report"
status=$?
cat "$report"

verdict=$(head -n 1 "$report" | cut -d ' ' -f 1)
broken=$(sed -n 's/^broken  //p' "$report" | paste -s -d ';' -)
echo "${verdict:-could not run}${broken:+: $broken}" >&"$DESC_FD"

# Having no verdict is a warning, and never the patch's failure.
case $status in
  0 | 1) exit $status ;;
  *) exit 250 ;;
esac
