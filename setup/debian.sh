# Debian's and Ubuntu's packages, for ./run.

build_packages=(
  g++ cmake ninja-build pkg-config libhwy-dev libcli11-dev nlohmann-json3-dev
  libfast-float-dev zlib1g-dev libzip-dev liblzf-dev libcgal-dev libpng-dev libjpeg-dev)
if [[ -z ${PETSC_DIR:-} ]]; then
  build_packages+=(
    libopenmpi-dev openmpi-bin libopenblas-dev libpetsc-real-dev libslepc-real-dev
    libhdf5-openmpi-dev)
fi
test_packages=(libgtest-dev libgmock-dev)
python_packages=(python3-venv python3-dev)
benchmark_packages=(libeigen3-dev) # For MultiScaleOT, a peer in tests/benchmarks/race.sh --large.
hosts_packages=(hostname iproute2 util-linux mount)
lint_packages=(clang-format clang-tidy)

missing_packages() {
  local package
  for package in "$@"; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
      echo "$package"
  done
}

# Whether the packages are installed, or can be without a password.
apt_provides() {
  command -v apt-get >/dev/null || return
  [[ -z $(missing_packages "$@") ]] || ((EUID == 0)) || sudo -n true 2>/dev/null
}

# Where it cannot install them, it names them and goes on: they may be there by other means, and
# CMake stops at what is really needed.
install_packages() {
  local missing as_root=()
  if ! command -v apt-get >/dev/null; then
    say "without apt-get, install micromamba, or this system's versions of: $*"
    return
  fi
  mapfile -t missing < <(missing_packages "$@")
  ((${#missing[@]})) || return 0
  say "these Debian packages are missing: ${missing[*]}"
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null || ! { sudo -n true 2>/dev/null || sudo -v; }; then
      say "without root or sudo, install micromamba, or ask for: apt-get install ${missing[*]}"
      return
    fi
    as_root=(sudo)
  fi
  say "installing them"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}"
}
