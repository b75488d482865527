# One package is built for each combination.
python: ["3.12"]
mpi: [openmpi]
c_compiler_version: ["14"]
cxx_compiler_version: ["14"]
c_stdlib: [sysroot]
c_stdlib_version: ["2.28"]
