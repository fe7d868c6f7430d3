#!/bin/sh
# Installs credbay on Linux or macOS. `sh install.sh --help` lists the options.
set -eu

# scripts/release fills this in.
release_url=''

usage() {
    cat <<'TEXT'
Usage: sh install.sh [--from URL|FOLDER] [--dir FOLDER] [--sha256 CHECKSUM]

  --from     where the release's archives and SHA256SUMS are
  --dir      where credbay goes; the default is ~/.local/bin
  --sha256   a checksum that the archive must have too
TEXT
}

fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

have() {
    command -v "$1" >/dev/null
}

find_target() {
    case $(uname -m) in
    x86_64 | amd64) cpu=x86_64 ;;
    aarch64 | arm64) cpu=aarch64 ;;
    *) fail "credbay has no archive for the processor $(uname -m); build it with cargo" ;;
    esac
    case $(uname -s) in
    Linux) target=$cpu-unknown-linux-gnu ;;
    Darwin) target=$cpu-apple-darwin ;;
    *) fail "this installer is for Linux and macOS, not $(uname -s); on Windows, use install.ps1" ;;
    esac
}

# fetch NAME: puts that file of the release into the work folder.
fetch() {
    case $from in
    https://*)
        have curl || fail "curl is needed to download from $from"
        curl --fail --silent --show-error --location --globoff --proto =https --output "$work/$1" "$from/$1"
        ;;
    *://*) fail "--from must be an https:// URL or a folder, not $from" ;;
    *) cp -- "$from/$1" "$work/$1" ;;
    esac || fail "can't get $from/$1"
}

checksum_of() {
    if have sha256sum; then
        sha256sum <"$1"
    elif have shasum; then
        shasum -a 256 <"$1"
    else
        fail "sha256sum or shasum is needed to check the archive"
    fi
}

# Sets `archive` to the name of this machine's archive, which is then in the work folder, and checked.
fetch_archive() {
    fetch SHA256SUMS
    pattern="^[0-9a-f]{64}  credbay-[0-9.]+-$target\.tar\.gz$"
    [ "$(grep -Ec "$pattern" "$work/SHA256SUMS")" = 1 ] ||
        fail "$from/SHA256SUMS doesn't list exactly one archive for $target"
    line=$(grep -E "$pattern" "$work/SHA256SUMS")
    archive=${line##* }
    fetch "$archive"
    actual=$(checksum_of "$work/$archive")
    actual=${actual%% *}
    for expected in "${line%% *}" "$(printf %s "${pinned-$actual}" | tr A-F a-f)"; do
        [ "$actual" = "$expected" ] ||
            fail "$archive has the checksum $actual, not '$expected'; nothing was installed"
    done
}

# The new executable is tried beside the old one, which a rename then replaces in one step.
place_executable() {
    member=${archive%.tar.gz}/credbay
    tar -xzf "$work/$archive" -C "$work" "$member" || fail "can't unpack $archive"
    [ ! -d "$dir/credbay" ] || fail "$dir/credbay is a folder"
    mkdir -p "$dir" || fail "can't make $dir; choose another folder with --dir"
    new=$(mktemp "$dir/.credbay.XXXXXX") || fail "can't write to $dir; choose another folder with --dir"
    cp "$work/$member" "$new" || fail "can't write to $dir; nothing was installed"
    chmod 755 "$new"
    version=$("$new" --version) || fail "the new credbay doesn't run here; nothing was installed"
    mv -f "$new" "$dir/credbay"
}

main() {
    from=$release_url dir=${HOME:+$HOME/.local/bin} new=
    unset pinned
    while [ $# -gt 0 ]; do
        case $1 in
        --from | --dir | --sha256) [ -n "${2-}" ] || fail "$1 needs a value" ;;
        -h | --help) usage && return ;;
        *) fail "unknown option $1; see --help" ;;
        esac
        case $1 in
        --from) from=${2%/} ;;
        --dir) dir=${2%/} ;;
        --sha256) pinned=$2 ;;
        esac
        shift 2
    done
    [ -n "$from" ] || fail "this installer has no address to download from; give one, or a folder, with --from"
    [ -n "$dir" ] || fail "HOME is not set; choose a folder with --dir"
    case $dir in /*) ;; *) dir=$PWD/$dir ;; esac

    find_target
    work=$(mktemp -d)
    trap 'rm -rf "$work" ${new:+"$new"}' EXIT
    trap 'exit 1' HUP INT TERM
    fetch_archive
    place_executable

    printf 'Installed %s as %s\n' "$version" "$dir/credbay"
    case :$PATH: in
    *:"$dir":*) ;;
    *) printf 'Add %s to your PATH.\n' "$dir" ;;
    esac
    echo "To make OpenTofu and Terraform use it, run: credbay install"
}

# Nothing happens before this line, so a download that was cut short does no harm.
main "$@"
