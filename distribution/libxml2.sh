#!/usr/bin/env bash
# Builds a small static libxml2 in the folder PREFIX, unless it is there. Usage: libxml2.sh PREFIX
#
# The system's library brings ICU, which costs a millisecond of every start, and which a wheel cannot rely on. The
# source comes from the newest suite of this machine's apt archive, with apt's usual check of signatures. The
# machine's own lists of packages stay as they are.
set -euo pipefail

OLDEST=2.14
prefix=$(realpath -m "$1")
[ -f "$prefix/Copyright" ] && exit 0

fail() {
    echo "No static libxml2: $1" >&2
    exit 1
}

command -v apt-get >/dev/null || fail "its source comes through apt-get, which this machine lacks"
distribution=$(. /etc/os-release && echo "$ID")
case $distribution in
    debian) suite=sid ;;
    ubuntu) suite=devel ;;
    *) fail "its source comes from Debian or Ubuntu, and this is $distribution" ;;
esac
release=$(. /etc/os-release && echo "${VERSION_CODENAME:-$suite}")
archives=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $release" "Component: main")
archive=$(grep -m1 -E "/$distribution(-ports)?/?$" <<<"$archives") || fail "apt knows no archive of $distribution"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
mkdir -p lists/partial cache no-parts
echo "deb-src [signed-by=/usr/share/keyrings/$distribution-archive-keyring.gpg] $archive $suite main" >sources.list
apt=(apt-get -qq -o "Dir::Etc::SourceList=$work/sources.list" -o "Dir::Etc::SourceParts=$work/no-parts"
    -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/cache" -o "APT::Sandbox::User=$(id -un)")
"${apt[@]}" update || fail "apt could not list the sources of $suite"
"${apt[@]}" source --download-only libxml2 >/dev/null || fail "apt could not fetch its source"

mkdir source
tar -xf libxml2_*.orig.tar.* -C source --strip-components 1
cd source
version=$(cat VERSION)
dpkg --compare-versions "$version" ge $OLDEST || fail "$suite has version $version, and $OLDEST is needed"

# The Rust crate names functions of XPath, schemas and so on, so those are compiled, and the linker drops them. An old
# dialect of C keeps the code from calling functions that only a new glibc has.
echo "Building libxml2 $version" >&2
./configure --quiet --prefix="$prefix" --libdir="$prefix/lib" --disable-shared --enable-static --with-pic \
    --disable-dependency-tracking --without-python --without-icu --without-iconv --without-zlib --without-modules \
    --without-catalog --without-debug \
    CFLAGS="-O2 -std=gnu11 -ffunction-sections -fdata-sections -fvisibility=hidden" >/dev/null
make --silent -j"$(nproc)" install-libLTLIBRARIES install-pkgconfigDATA >/dev/null
make --silent -C include install >/dev/null
# Last, since it marks the build as whole.
cp Copyright "$prefix/Copyright"
