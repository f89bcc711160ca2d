#!/usr/bin/env bash
# Run a command beside the QGIS of a Debian release: debian.sh bookworm|trixie [COMMAND...]
#
# The machine's own release is used as it is. Another is built once as a chroot, from the mirror
# that apt uses, in $GEOKRIG_CHROOTS. That needs root and mmdebstrap, and takes 3.5 GB.
set -euo pipefail
cd "$(dirname "$0")/.."
release=$1
shift

if [ "$(. /etc/os-release && echo "${VERSION_CODENAME:-}")" = "$release" ]; then
  PATH="$PWD/.venv/bin:$PATH" exec "${@:-true}"
fi
export GEOKRIG_CHROOTS=${GEOKRIG_CHROOTS:-${XDG_CACHE_HOME:-$HOME/.cache}/geokrig/chroots}
[ "$(id -u)" = 0 ] || exec sudo --preserve-env "$PWD/scripts/debian.sh" "$release" "$@"
root=$GEOKRIG_CHROOTS/$release

scripts/bootstrap.sh "$release" "$root" \
  qgis,python3-qgis,python3-venv,fonts-dejavu-core,poppler-utils,xvfb,xauth

# The mounts below then vanish with the command.
[ -n "${GEOKRIG_UNSHARED:-}" ] || GEOKRIG_UNSHARED=1 exec unshare --mount "$PWD/scripts/debian.sh" "$release" "$@"
bind() {
  [ -e "$1" ] || return 0
  local target=$root${2:-$1}
  if [ -d "$1" ]; then mkdir -p "$target"; else mkdir -p "${target%/*}" && : >>"$target"; fi
  mount --rbind "$1" "$target"
}
bind "$PWD" /src
# pip reaches its index as it does outside.
for path in /proc /dev /etc/{hosts,resolv.conf,ssl/certs,pip.conf,xdg/pip} ~/.{config/pip,pip}; do
  bind "$path"
done
exec chroot "$root" env -u TMPDIR -u VIRTUAL_ENV PATH=/opt/venv/bin:/usr/bin:/bin LANG=C.UTF-8 \
  bash -euc '
    cd /src
    if ! cmp -s pyproject.toml /opt/venv/pyproject.toml; then
      /usr/bin/python3 -m venv /opt/venv
      python -m pip install -q -e . build psutil pytest
      cp pyproject.toml /opt/venv
    fi
    exec "${@:-true}"' bash "$@"
