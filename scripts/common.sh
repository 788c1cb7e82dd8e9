# shellcheck shell=bash
# What the scripts share: the project's folders, and installing whatever is missing.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
mkdir -p "$root/.tools"
# Resolved, so that checkouts can share one .tools through a symbolic link.
# shellcheck disable=SC2034
tools=$(cd "$root/.tools" && pwd -P)
# The Node that package.json pins comes before the system's. The rest of node_modules/.bin, which
# `npm run` adds, stays off PATH: a dependency of http-cache-tests puts an ancient npm there.
node_bin=$root/node_modules/.bin
PATH=$root/node_modules/node/bin:${PATH//"$node_bin:"/}

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
have() { command -v "$1" >/dev/null; }

# apt_install PACKAGE...
apt_install() {
  have apt-get || die "this system has no apt-get; install the equivalents of these Debian packages and run again: $*"
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  if ((EUID != 0)); then
    have sudo || die "as root, run: apt-get install $*"
    apt=(sudo "${apt[@]}")
  fi
  say "installing $*"
  "${apt[@]}" update >&2
  "${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

# need_programs PROGRAM[:PACKAGE]... installs the Debian packages of those not on PATH.
need_programs() {
  local wanted missing=()
  for wanted; do
    have "${wanted%%:*}" || missing+=("${wanted##*:}")
  done
  ((${#missing[@]} == 0)) || apt_install "${missing[@]}"
}

need_rust() {
  have cargo || die "cargo is not on PATH; install Rust with rustup (https://rustup.rs)"
  need_programs cc:build-essential c++:build-essential
}

# Installs package-lock.json, unless node_modules was made from this very file or is another checkout's.
need_node_modules() {
  local stamp=$root/node_modules/.installed-lock
  [[ -L $root/node_modules ]] || cmp -s "$root/package-lock.json" "$stamp" && return
  need_programs npm
  say "installing npm packages"
  (cd "$root" && npm ci --no-audit --no-fund --loglevel=error >&2)
  cp "$root/package-lock.json" "$stamp"
  hash -r
}
