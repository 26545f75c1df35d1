# Finds or installs what `check` needs, and sets `qemu`, `node`, `chromium` and `cross`.
#
# Tools on the PATH are used as they are. The others are Debian packages, unpacked into the cache:
# that needs no root, and cannot conflict with what the system has.

cache=${QSS_EMBED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/qss-embed}
mkdir -p "$cache"

# unpack FOLDER PACKAGE...: unpacks packages and their missing dependencies, unless that is done.
unpack() {
    local folder=$cache/$1 missing deb
    shift
    [[ -e $folder/complete ]] && return
    if ! command -v apt-get >/dev/null; then
        echo "cannot install $* without apt-get: see docs/embedding.md for what to install" >&2
        return 1
    fi
    echo "unpacking $* into $folder" >&2
    local apt=(apt-get -qq -o "Dir::State::lists=$cache/lists" -o "Dir::Cache=$cache/apt"
        -o "APT::Sandbox::User=$(id -un)" -o Debug::NoLocking=true)
    rm -rf "$folder"
    mkdir -p "$cache/lists/partial" "$cache/apt/archives/partial" "$folder/debs"
    "${apt[@]}" update
    missing=$("${apt[@]}" --simulate --no-install-recommends install "$@" | awk '/^Inst / { print $2 }')
    # shellcheck disable=SC2086
    (cd "$folder/debs" && "${apt[@]}" download "$@" $missing)
    for deb in "$folder"/debs/*.deb; do dpkg -x "$deb" "$folder"; done
    rm -r "$folder/debs"
    touch "$folder/complete"
}

# The libraries of an unpacked folder, as a value for LD_LIBRARY_PATH.
libraries() {
    local root=$cache/$1 system
    system=$(uname -m)-linux-gnu
    echo "$root/usr/lib/$system:$root/usr/lib/$system/pulseaudio:$root/lib/$system:$root/usr/lib"
}

# tool VARIABLE PACKAGE FILE COMMAND...: sets VARIABLE to the words that run the first COMMAND on
# the PATH, or else FILE of PACKAGE.
tool() {
    local -n words=$1
    local package=$2 file=$3 name
    for name in "${@:4}"; do
        if command -v "$name" >/dev/null; then
            words=("$name")
            return
        fi
    done
    unpack "$package" "$package"
    words=(env "LD_LIBRARY_PATH=$(libraries "$package")" "$cache/$package/$file")
}

tool qemu qemu-system-arm usr/bin/qemu-system-arm qemu-system-arm
tool node nodejs usr/bin/node node
tool chromium chromium-headless-shell usr/lib/chromium/chromium-headless-shell \
    chromium-headless-shell chromium google-chrome

arm=thumbv7em-none-eabihf
wasm=wasm32-unknown-unknown
has_target() { [[ -d $(rustc --print target-libdir --target "$1") ]]; }

# `cross` is `cargo build` for those two targets. Where rustup cannot supply them, Debian's
# compiler builds `core` from source.
if has_target $arm && has_target $wasm ||
    { [[ ! -e $cache/rust/complete ]] && timeout 120 rustup target add $arm $wasm; }; then
    cross=(cargo build)
else
    unpack rust rustc-web rust-web-src
    lld=$(dirname "$(rustc --print target-libdir)")/bin/rust-lld
    cross=(env "LD_LIBRARY_PATH=$(libraries rust)" "RUSTC=$cache/rust/usr/bin/rustc" RUSTC_BOOTSTRAP=1
        "CARGO_TARGET_THUMBV7EM_NONE_EABIHF_LINKER=$lld" "CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=$lld"
        cargo build -Zbuild-std=core)
fi
