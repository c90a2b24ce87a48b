# Helpers of the scripts in this folder. Sourcing it makes every failure fatal, sets ROOT to the
# checkout and goes there.
# shellcheck shell=bash

set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$ROOT"

# step TEXT: announces what comes next.
step() {
    printf '\n== [%ds] %s\n' "$SECONDS" "$*" >&2
}

# fail TEXT: ends the script with an error.
fail() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

# install_packages PACKAGE...: installs Debian packages, and never removes one. It is the only place
# that calls sudo, and says first what for.
install_packages() {
    command -v apt-get >/dev/null || fail "install what these Debian packages hold: $*"
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    step "$0 will install these Debian packages and their dependencies, system-wide: $*"
    if [ "$(id -u)" != 0 ]; then
        command -v sudo >/dev/null || fail "there is no sudo; as root, run: apt-get install $*"
        echo "It will run 'sudo apt-get update' and 'sudo apt-get install $*'." >&2
        if [ -t 0 ]; then
            local answer
            read -r -p 'Go on? [y/N] ' answer
            [[ $answer == [yY]* ]] || fail "nothing was installed"
        fi
        apt=(sudo "${apt[@]}")
    fi
    # One unreachable source must not stop an installation from the others.
    "${apt[@]}" update >&2 || true
    "${apt[@]}" install -y --no-remove --no-install-recommends "$@" >&2
}

# need COMMAND PACKAGE...: installs the packages if COMMAND, a name or a path, is missing.
need() {
    local wanted=$1
    shift
    command -v "$wanted" >/dev/null || install_packages "$@"
    command -v "$wanted" >/dev/null || fail "$wanted is still missing after installing $*"
}

# need_packages PACKAGE...: installs the packages if one is missing, for those without a command.
need_packages() {
    local package
    for package; do
        if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            install_packages "$@"
            return
        fi
    done
}

# need_unpacked COMMAND PACKAGE: if COMMAND is missing, unpacks the package and the dependencies that
# the system lacks into target/, and puts COMMAND on the PATH. This needs no root, and works for a
# package that conflicts with an installed one.
need_unpacked() {
    local wanted=$1 package=$2 folder=$ROOT/target/debian/$2 archive libraries
    PATH=$PATH:$folder/bin
    ! command -v "$wanted" >/dev/null || return 0
    command -v apt-get >/dev/null || fail "install what this Debian package holds: $package"

    step "$0 will unpack the Debian package $package and its dependencies into ${folder#"$ROOT"/}"
    rm -rf "$folder"
    mkdir -p "$folder"/{lists/partial,archives/partial,files,bin}
    local apt=(apt-get -qq -o "Dir::State::Lists=$folder/lists" -o "Dir::Cache=$folder"
        -o Debug::NoLocking=true)
    "${apt[@]}" update >&2 || true
    "${apt[@]}" install -y --download-only --no-install-recommends "$package" >&2
    for archive in "$folder"/archives/*.deb; do
        dpkg-deb --extract "$archive" "$folder/files"
    done
    rm -r "${folder:?}"/{lists,archives}
    [ -x "$folder/files/usr/bin/$wanted" ] || fail "$package has no command $wanted"

    # Only this command is to see the unpacked libraries.
    libraries=$(printf '%s:' "$folder"/files/{usr/,}lib/*-linux-*)
    printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec %q "$@"\n' \
        "${libraries%:}" "$folder/files/usr/bin/$wanted" >"$folder/bin/$wanted"
    chmod +x "$folder/bin/$wanted"
}

# has_rust_src: whether the default toolchain has the source of the standard library.
has_rust_src() {
    [ -d "$(rustc --print sysroot)/lib/rustlib/src/rust/library" ]
}

# with_rust_src COMMAND...: runs COMMAND with a toolchain that can use -Zbuild-std, and so build for
# any target. That is the default one if it has the rust-src component, and otherwise Debian's, which
# installs into /usr/bin and leaves rustup's alone.
with_rust_src() {
    if has_rust_src; then
        RUSTC_BOOTSTRAP=1 "$@"
    else
        need_packages rustc-web cargo-web rust-web-src rust-web-clippy
        # Cargo looks for its subcommands in CARGO_HOME first, unless that is on the PATH.
        PATH=/usr/bin:$PATH:${CARGO_HOME:-$HOME/.cargo}/bin RUSTC_BOOTSTRAP=1 "$@"
    fi
}

# musl_flags: prints the RUSTFLAGS that link with Debian's musl. Rustup ships musl's start-up objects
# and an unwinder with its standard library, but -Zbuild-std builds neither.
musl_flags() {
    local support=$ROOT/target/musl
    need_packages musl-dev libunwind-19-dev
    mkdir -p "$support"
    ln -sf /usr/lib/x86_64-linux-musl/*.[ao] "$(cc -print-file-name=crtbeginS.o)" \
        "$(cc -print-file-name=crtendS.o)" "$support"
    # Debian builds LLVM's unwinder for glibc, and it calls one function that musl lacks.
    cc -x c -c -O -fPIC -U_FORTIFY_SOURCE -o "$support/fprintf_chk.o" - <<'C'
#include <stdarg.h>
int vfprintf(void *file, const char *format, va_list arguments);
int __fprintf_chk(void *file, int flag, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int written = vfprintf(file, format, arguments);
    va_end(arguments);
    return written;
}
C
    cp /usr/lib/llvm-19/lib/libunwind.a "$support"
    ar rs "$support/libunwind.a" "$support/fprintf_chk.o"
    echo "-Clink-self-contained=yes -Ctarget-feature=+crt-static -Lnative=$support"
}

# cortex_m SUBCOMMAND TARGET ARGUMENT...: runs cargo on the firmware, for a Cortex-M target.
cortex_m() {
    local subcommand=$1 target=$2 linker=()
    shift 2
    if ! has_rust_src; then
        # Debian's toolchain comes without rust-lld.
        need ld.lld-19 lld-19
        linker=(--config "target.$target.linker='ld.lld-19'")
    fi
    (
        cd "$ROOT/examples/firmware"
        with_rust_src cargo "$subcommand" -Zbuild-std=core,alloc --target "$target" \
            --target-dir "$ROOT/target/firmware" "${linker[@]}" "$@"
    )
}
