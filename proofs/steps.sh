# shellcheck shell=bash
# What proofs/check and proofs/planted both do. Each sets $proofs first.

build=${proofs:?}/build
declare -A workloads=([tree]=17 [protocol]=40)

fail() {
    echo "proofs/$(basename "$0"): $*" >&2
    exit 1
}

# Runs two commands at once, and fails if either does.
together() {
    local first=$1 second=$2 status=0
    shift 2
    "$first" "$@" &
    local one=$!
    "$second" "$@" &
    wait $! || status=$?
    wait "$one" || status=$?
    return "$status"
}

build_proofs() {
    # A file that has left the sources must not live on as a compiled one.
    mkdir -p "$build/coq"
    cd "$build/coq"
    local sources file
    sources=$(basename -a "$proofs"/theories/*/*.v)
    [[ -f sources && $(<sources) == "$sources" ]] || rm -rf ./* ./.Makefile.d
    echo "$sources" >sources
    for file in "$proofs"/theories/*/*.v; do
        cmp -s "$file" "${file##*/}" || cp "$file" .
    done
    # shellcheck disable=SC2086
    coq_makefile -Q . Garland $sources -o Makefile
    make --silent --jobs 2 TIMECMD='timeout 300' SHOW='@true '
}

# Builds the proofs, and the two replay programs from what they extract.
build_models() {
    build_proofs
    mkdir -p "$build/ocaml"
    cd "$build/ocaml"
    cp "$build"/coq/{model,protocol}.ml{,i} "$proofs"/replay/*.ml .
    ocamlopt model.ml{i,} {lines,convert,spoil,shapes,replay_tree}.ml -o replay_tree
    ocamlopt protocol.ml{i,} {lines,replay_protocol}.ml -o replay_protocol
}

# build_tie REPOSITORY FOLDER CARGO_OPTION...
build_tie() {
    CARGO_PROFILE_DEV_DEBUG=false cargo build --quiet --locked --manifest-path "$1/proofs/tie/Cargo.toml" \
        --target-dir "$2/cargo" "${@:3}"
}

# write_trace tree|protocol FOLDER [FIRST_SEED WORKLOADS], to standard output
write_trace() {
    "$2/cargo/debug/$1" "${3:-0}" "${4:-${workloads[$1]}}"
}
