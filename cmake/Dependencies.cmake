# Gathers the system libraries in the target hnn_dependencies, or stops with the command that
# installs those that are missing. Plain searches, since find_package(dnnl) needs OpenCL headers.
add_library(hnn_dependencies INTERFACE)
set(hnn_missing "")

macro(hnn_require name header package)
  find_path(HNN_${name}_INCLUDE ${header} PATH_SUFFIXES hdf5/serial openblas openblas-pthread)
  find_library(HNN_${name}_LIBRARY NAMES ${ARGN} NAMES_PER_DIR)
  if(HNN_${name}_INCLUDE AND HNN_${name}_LIBRARY)
    target_include_directories(hnn_dependencies SYSTEM INTERFACE ${HNN_${name}_INCLUDE})
    target_link_libraries(hnn_dependencies INTERFACE ${HNN_${name}_LIBRARY})
  else()
    string(APPEND hnn_missing " ${package}")
  endif()
endmacro()

hnn_require(OPENBLAS openblas_config.h libopenblas-dev openblas)
hnn_require(DNNL dnnl.h libdnnl-dev dnnl)
hnn_require(SLEEF sleef.h libsleef-dev sleef)
hnn_require(HDF5 hdf5.h libhdf5-dev hdf5_serial hdf5)
hnn_require(CJSON cjson/cJSON.h libcjson-dev cjson)
hnn_require(ZLIB zlib.h zlib1g-dev z)
hnn_require(MATIO matio.h libmatio-dev matio)
hnn_require(EXPAT expat.h libexpat1-dev expat)
if(hnn_missing)
  message(FATAL_ERROR "hnn needs system libraries that are missing. On Debian or Ubuntu, run:\n"
                      "  sudo apt-get install${hnn_missing}\n")
endif()

find_package(OpenMP REQUIRED COMPONENTS C)
target_link_libraries(hnn_dependencies INTERFACE OpenMP::OpenMP_C m ${CMAKE_DL_LIBS})
