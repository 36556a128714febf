# shellcheck shell=sh
# The hooks beside this file read it first. It runs the rest of the hook in a shell of its own, and
# then snodo-git, which so sees what a formatter has done. `snodo-git install --husky` wrote it.
snodo_hook=${0##*/}
if [ -n "${SNODO_GIT_REST-}" ]; then
    unset SNODO_GIT_REST
    return 0
fi
case ${SNODO_GIT_CHAIN-} in "$snodo_hook:$PWD:"*)
    # snodo-git's own hook called husky's, and runs next.
    return 0
esac
snodo_binary=$(command -v snodo-git || git config snodo.binary) || {
    echo 'INTRODUCTION' >&2
    exit 2
}
case $snodo_hook in
    pre-push | post-rewrite)
        snodo_input=$(cat)
        snodo_run() { { [ -z "$snodo_input" ] || printf '%s\n' "$snodo_input"; } | "$@"; }
        ;;
    *) snodo_run() { "$@"; } ;;
esac
snodo_run env SNODO_GIT_REST=1 sh -e "$0" "$@" || exit
snodo_run "$snodo_binary" hook "$snodo_hook" "$@"
exit
