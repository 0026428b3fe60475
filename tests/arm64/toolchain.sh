#!/usr/bin/env bash
# Unpacks Debian's tools for building and emulating arm64 programs into the folder PREFIX, unless they are there.
# Usage: toolchain.sh PREFIX
#
# Nothing is installed on the machine: Debian's Rust would replace rustup's, and its arm64 libraries would force the
# machine's own to the same versions. The packages come from this machine's apt archive, with apt's usual check of
# signatures. PREFIX/host gets the compilers and the emulator, and PREFIX/arm64 the libraries.
set -euo pipefail

HOST_PACKAGES=(rustc-web gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user)
ARM64_PACKAGES=(libstd-rust-web-dev:arm64 libxml2-dev:arm64)

prefix=$(realpath -m "$1")
[ -f "$prefix/complete" ] && exit 0

fail() {
    echo "No arm64 toolchain: $1" >&2
    exit 1
}

command -v apt-get >/dev/null || fail "it comes through apt-get, which this machine lacks"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/lists/partial"
apt=(apt-get -qq -y --no-install-recommends -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work"
    -o "APT::Architectures::=$(dpkg --print-architecture)" -o "APT::Architectures::=arm64"
    -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true)
"${apt[@]}" update || fail "apt could not list the packages"

# Unpacks the packages into a folder, with all that they need.
unpack() {
    local folder=$1
    shift
    mkdir -p "$work/$folder/partial" "$prefix/$folder"
    "${apt[@]}" -o Dir::State::Status=/dev/null -o "Dir::Cache::Archives=$work/$folder" install --download-only "$@" ||
        fail "apt could not fetch $* (Debian 12 has them)"
    # The machine's own C library must stay with its own loader.
    rm -f "$work/$folder"/libc6_*_"$(dpkg --print-architecture)".deb
    for package in "$work/$folder"/*.deb; do
        dpkg-deb --extract "$package" "$prefix/$folder"
    done
}

echo "Fetching the arm64 toolchain into $prefix" >&2
unpack host "${HOST_PACKAGES[@]}"
unpack arm64 "${ARM64_PACKAGES[@]}"
# These name their files from the root of the machine. The cross compiler has its own, which the linker then finds.
rm "$prefix"/arm64/usr/lib/aarch64-linux-gnu/lib{c,m}.{so,a}
ln -sfn "$prefix/arm64/usr/lib/rustlib/aarch64-unknown-linux-gnu" "$prefix/host/usr/lib/rustlib/"
touch "$prefix/complete"
