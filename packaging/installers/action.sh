#!/usr/bin/env bash
# The step of action.yml. The Action's inputs arrive as INPUT_ variables.
set -euo pipefail
cd "$GITHUB_ACTION_PATH"

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

# Prints a value of the first table in Cargo.toml, which is [package].
package() {
    sed -n -e '2,$ { /^\[/ q; }' -e "s/^$1 *= *\"\([^\"]*\)\".*/\1/p" Cargo.toml
}

setup=(install)
# add_flag NAME VALUE
add_flag() {
    case $2 in
    true) setup+=("--$1") ;;
    false) ;;
    *) fail "the input \`$1\` must be true or false" ;;
    esac
}
add_flag docker "$INPUT_DOCKER"
add_flag git "$INPUT_GIT"

from=$INPUT_FROM
if [[ ! $from ]]; then
    repository=$(package repository)
    [[ $repository ]] || fail "this Action's Cargo.toml sets no \`repository\` to download from; give the input \`from\`"
    from=$repository/releases/download/v$(package version)
fi

# A folder in `from` is relative to the job's workspace.
cd "$GITHUB_WORKSPACE"
installers=$GITHUB_ACTION_PATH/packaging/installers bin=$RUNNER_TEMP/credbay/bin
if [[ $RUNNER_OS == Windows ]]; then
    pwsh -NoProfile -File "$installers/install.ps1" -From "$from" -Dir "$bin" -NoModifyPath \
        ${INPUT_SHA256:+-Sha256 "$INPUT_SHA256"}
else
    # `credbay install` links the helpers to a credbay that is on PATH.
    export PATH=$bin:$PATH
    sh "$installers/install.sh" --from "$from" --dir "$bin" ${INPUT_SHA256:+--sha256 "$INPUT_SHA256"}
fi
printf '%s\n' "$bin" >>"$GITHUB_PATH"
"$bin/credbay" "${setup[@]}"
