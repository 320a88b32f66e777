# Included in ADIOS2's own build by setup-adios. Most of that build's time goes into the same
# headers again and again, so this joins its source files into a few large ones.
function(join_sources)
  set_target_properties(
    adios2_core adios2_core_mpi adios2_cxx adios2_cxx_mpi adios2_py nanobind-static yaml-cpp
    PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 64)
  # These define names that their neighbours define or use too.
  set_source_files_properties(
    bindings/CXX/adios2/cxx/Variable.cpp
    source/adios2/engine/bp5/BP5Reader.cpp
    source/adios2/helper/adiosString.cpp
    TARGET_DIRECTORY adios2_core adios2_cxx PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()
cmake_language(DEFER CALL join_sources)

# The one header without a guard.
set(header source/adios2/operator/OperatorFactory.h)
file(READ ${header} text)
file(WRITE ${header} "#pragma once\n${text}")
