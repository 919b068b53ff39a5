# What the scripts beside it share: tools from conda-forge, and builds for other targets.
# They source it from the root of the checkout.

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_TEST_DEBUG=false

fail() {
    echo "$0: $*" >&2
    exit 1
}

# Ends a check that this machine cannot run. `.ci/run` knows the status, and goes on.
not_tested() {
    echo "$0: NOT TESTED: $*" >&2
    exit 77
}

# from_conda NAME PACKAGE...: installs them once, and sets `prefix` to their folder.
from_conda() {
    local conda
    prefix=$target/conda/$1
    [[ -e $prefix/installed ]] && return
    conda=$(type -P micromamba || type -P mamba || type -P conda) ||
        not_tested "it needs micromamba, mamba or conda, to install ${*:2} from conda-forge"
    rm -rf "$prefix"
    "$conda" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "${@:2}" >/dev/null
    touch "$prefix/installed"
}

# use_rust VERSION [PART...]: from here on, cargo and rustc are that version. The linkers stay the machine's.
use_rust() {
    local packages=(rust rust-std-x86_64-unknown-linux-gnu "${@:2}")
    from_conda "rust-$1" --no-deps "${packages[@]/%/=$1}"
    export PATH=$prefix/bin:$PATH CARGO_TARGET_DIR=$target/rust-$1
}

# One toolchain and one build folder serve all other targets, so that macros are compiled once.
use_cross_rust() {
    use_rust 1.94.0 rust-src rust-std-{aarch64-unknown-linux-gnu,aarch64-apple-darwin,x86_64-pc-windows-msvc}
    # For -Zbuild-std, where conda-forge has no standard library.
    export RUSTC_BOOTSTRAP=1
}

# lone_copy FOLDER: copies the library and the command there, as a package outside the workspace.
lone_copy() {
    rm -rf "$1"
    mkdir -p "$1"/{benches,examples}
    cp -a Cargo.lock README.md docs src "$1"
    cp -a benches/*.rs "$1/benches"
    cp -a examples/*.rs "$1/examples"
    sed -E '/^(members|testkit) = /d' Cargo.toml >"$1/Cargo.toml"
}

# Passes on the output of tests, and fails if their filter has chosen none.
some_ran() {
    awk '{ print; fflush() } /^running 0 tests/ { none = 1 } END { exit none }'
}

# `cargo test`, with no time spent on optimising code that does little.
cross_test() {
    RUSTC_WORKSPACE_WRAPPER=$PWD/.ci/quick-rustc cargo test --locked \
        --config 'profile.test.package."*".opt-level=0' \
        --config 'profile.test.package.crc32fast.opt-level=1' \
        --config 'profile.test.package.twox-hash.opt-level=1' \
        --config 'profile.test.package.fastrand.opt-level=1' "$@" | some_ran
}
