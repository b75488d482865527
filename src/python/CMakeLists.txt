# The package sknr. An ordinary build puts it in build/python; a wheel takes the component "python".
if(NOT TARGET sknr_command)
  message(FATAL_ERROR
    "The Python package holds the sknr command, which needs more libraries. On Debian or Ubuntu: "
    "apt install libcli11-dev nlohmann-json3-dev libfast-float-dev zlib1g-dev "
    "libzip-dev libhdf5-openmpi-dev libhwy-dev")
endif()

# pip hides CMake's notes, so a package that is slower or reads fewer formats must be asked for.
option(SKNR_PARTIAL "Build a wheel even if optional libraries are missing" OFF)
if(SKBUILD AND NOT SKNR_PARTIAL)
  find_package(ZLIB QUIET)
  set(results SKNR_HIGHWAY_FOUND SKNR_FAST_FLOAT_DIR ZLIB_FOUND SKNR_LIBZIP_FOUND SKNR_HDF5_FOUND
    SKNR_LIBPNG_FOUND SKNR_LIBJPEG_FOUND)
  set(packages libhwy-dev libfast-float-dev zlib1g-dev libzip-dev libhdf5-openmpi-dev
    libpng-dev libjpeg-dev)
  foreach(library IN ZIP_LISTS results packages)
    if(NOT ${library_0})
      string(APPEND missing " ${library_1}")
    endif()
  endforeach()
  if(missing)
    message(FATAL_ERROR
      "Libraries are missing. On Debian or Ubuntu: apt install${missing}. To do without their "
      "speed or file formats, give pip -C cmake.define.SKNR_PARTIAL=ON.")
  endif()
endif()

find_package(Python 3.11 COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
if(NOT Python_FOUND)
  message(FATAL_ERROR
    "The package needs Python 3.11 or later, and its headers. On Debian or Ubuntu: "
    "apt install python3-dev")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
# The stable ABI applies if a wheel asks for it. A domain keeps our types and errors from JAX's.
nanobind_add_module(sknr_python STABLE_ABI NB_DOMAIN sknr NB_SUPPRESS_WARNINGS ${sources})
if(TARGET nanobind-static)
  target_compile_options(nanobind-static PRIVATE -w)  # Its warnings are not ours to mend.
endif()
target_link_libraries(sknr_python PRIVATE sknr_timecourse sknr_store)
target_compile_definitions(sknr_python PRIVATE SKNR_PYTHON_VERSION="${PROJECT_VERSION}")
set(package ${PROJECT_BINARY_DIR}/python/sknr)
set_target_properties(sknr_python PROPERTIES OUTPUT_NAME _core LIBRARY_OUTPUT_DIRECTORY ${package})

if(SKBUILD)
  install(TARGETS sknr_python LIBRARY DESTINATION sknr COMPONENT python)
  # The program itself, so that mpirun starts no interpreter.
  install(TARGETS sknr_command RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT python)
else()
  file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/sknr sknr/*)
  list(REMOVE_ITEM files __pycache__)
  file(MAKE_DIRECTORY ${package})
  foreach(file IN LISTS files)
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/sknr/${file} ${package}/${file} SYMBOLIC)
  endforeach()
endif()
