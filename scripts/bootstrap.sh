#!/usr/bin/env bash
# Install a Debian release in a folder, unless it is there: bootstrap.sh RELEASE FOLDER PACKAGE,...
#
# It comes from the mirror that apt uses. That needs root and mmdebstrap.
set -euo pipefail
release=$1 root=$2 packages=$3

[ ! -e "$root/built" ] || exit 0
command -v mmdebstrap >/dev/null || { echo "Install mmdebstrap first." >&2; exit 1; }
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
[ -n "$mirror" ] || { echo "apt knows no Debian mirror: run apt-get update." >&2; exit 1; }
proxies=$(apt-config dump | grep -iE '^Acquire::https?::Proxy' || true)
rm -rf --one-file-system "$root"
mkdir -p "$root"
unshare --mount mmdebstrap --variant=apt ${proxies:+--aptopt="$proxies"} --include="$packages" \
  "$release" "$root" "deb $mirror $release main"
touch "$root/built"
