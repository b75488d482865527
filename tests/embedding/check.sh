#!/usr/bin/env bash
# Checks of the installed library, one a function. CTest names the function, and sets the capitals.
set -euo pipefail
prefix=$WORK/moved
examples=$WORK/examples

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# expect TEXT PATTERN
expect() { grep -qE -e "$2" <<<"$1" || fail "no '$2' in: $1"; }

# Runs a program on $1 ranks and prints its output, in which PETSc lists what was never freed.
run_without_leaks() {
  local output
  output=$("$MPIEXEC" -n "$@" -malloc_dump 2>&1) || fail "$* failed: $output"
  if grep -E '^\[ *[0-9]+\]' <<<"$output" >&2; then fail "$* leaks"; fi
  echo "$output"
}

# A shift by 1 costs 1, and the plan's Gaussian blur adds its variance, epsilon / 2.
expect_minimal_answer() {
  local ranks output
  for ranks in 1 3; do
    output=$(run_without_leaks $ranks "$1")
    expect "$output" '^transport cost 1\.0005$'
  done
}

install_move_and_build_examples() {
  rm -rf "$WORK"
  "$CMAKE" --install "$BUILD" --prefix "$WORK/installed"
  mv "$WORK/installed" "$prefix"
  "$CMAKE" -S "$SOURCE/examples" -B "$examples" -DCMAKE_PREFIX_PATH="$prefix"
  "$CMAKE" --build "$examples"
}

only_the_public_interface_is_exported() {
  local library=$prefix/$LIBDIR/libsknr.so symbols name
  expect "$(readelf -d "$library")" 'soname: \[libsknr\.so\.[0-9]+'
  symbols=$(nm -DC --defined-only "$library" | cut -d' ' -f3-)
  if grep -vE '^SKNR|sknr::' <<<"$symbols"; then fail "foreign symbols are exported"; fi
  # Every name in what stands before a symbol's arguments must be one that the headers declare.
  for name in $(sed 's/[(<[].*//' <<<"$symbols" | grep -oE '(SKNR|sknr::).*' | grep -oE '\w+' |
    sort -u); do
    grep -qw "$name" "$prefix"/include/sknr/* || fail "$name is exported but not public"
  done
  if grep -E '^sknr::\w+::State::' <<<"$symbols"; then fail "private members are exported"; fi
  for name in $(grep -oP 'PetscErrorCode \KSKNR\w+(?<!Fn)(?=\()' "$prefix/include/sknr/sknr.h"); do
    grep -qx "$name" <<<"$symbols" || fail "$name is declared but not exported"
  done
}

pkg_config_is_enough_to_link() {
  local flags
  read -ra flags < <(PKG_CONFIG_PATH=$prefix/$LIBDIR/pkgconfig pkg-config --cflags --libs sknr)
  "$MPICC" -std=c99 "$SOURCE/examples/minimal.c" -o "$WORK/from_pkg_config" "${flags[@]}"
  expect_minimal_answer "$WORK/from_pkg_config"
}

a_project_in_c_alone_finds_the_package() {
  mkdir -p "$WORK/c_only"
  cat >"$WORK/c_only/CMakeLists.txt" <<END
cmake_minimum_required(VERSION 3.20)
project(app LANGUAGES C)
find_package(sknr 0.1 REQUIRED)
add_executable(app "$SOURCE/examples/minimal.c")
target_link_libraries(app PRIVATE sknr::sknr)
END
  "$CMAKE" -S "$WORK/c_only" -B "$WORK/c_only/build" -DCMAKE_PREFIX_PATH="$prefix"
  "$CMAKE" --build "$WORK/c_only/build"
}

examples_run_without_leaks() {
  expect_minimal_answer "$examples/minimal_c"
  expect_minimal_answer "$examples/minimal_cpp"
  local one three
  one=$(run_without_leaks 1 "$examples/density" -steps 2 | cut -d' ' -f1-4)
  three=$(run_without_leaks 3 "$examples/density" -steps 2 -ot_sknr_method sknr | cut -d' ' -f1-4)
  expect "$one" '^step 2 cost'
  [[ $one == "$three" ]] || fail "one rank gives $one, and three give $three"
}

help_lists_the_options() {
  local program output option
  for program in minimal_c minimal_cpp; do
    output=$(run_without_leaks 2 "$examples/$program" -help -sknr_view -sknr_monitor)
    for option in epsilon tol memory monitor view converged_reason eps_type; do
      expect "$output" "^ *-sknr_$option\b"
    done
    expect "$output" '^SKNR Object'
  done
}

a_warm_step_takes_half_the_passes() {
  local warm cold
  warm=$(run_without_leaks 1 "$examples/density")
  cold=$(run_without_leaks 1 "$examples/density" -ot_sknr_warm_start false)
  paste <(echo "$warm") <(echo "$cold") | awk '
    { print }
    $2 > 0 { steps += 1; if (2 * $6 > $12 || ($4 - $10) ^ 2 > 4e-10) bad = 1 }
    END { exit bad || steps != 10 }' || fail "a warm step (left) is too slow, or has another cost"
}

the_command_runs_from_the_prefix() {
  expect "$("$prefix/bin/sknr" --version)" PETSc
}

# Configuring reads only PETSc.pc and petscconf.h before it refuses, so those two stand for a PETSc.
an_unfit_petsc_is_refused() {
  local folder=$WORK-unfit defines reason output
  while IFS='|' read -r defines reason; do
    rm -rf "$folder"
    mkdir -p "$folder/lib/pkgconfig" "$folder/include"
    printf '%s\n' "includedir=$folder/include" 'Name: PETSc' 'Description: unfit' 'Version: 3.18' \
      >"$folder/lib/pkgconfig/PETSc.pc"
    tr ' ' '\n' <<<"$defines" | sed 's/.*/#define & 1/' >"$folder/include/petscconf.h"
    if output=$("$CMAKE" -S "$SOURCE" -B "$folder/build" -DPETSC_DIR="$folder" 2>&1); then
      fail "a PETSc with $defines was accepted"
    fi
    expect "$output" "$reason"
  done <<'END'
PETSC_USE_COMPLEX PETSC_USE_REAL_DOUBLE|has complex scalars
PETSC_USE_REAL_SINGLE|is not in double precision
END
}

"$1"
