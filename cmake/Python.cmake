# The wheel's layout: the library inside the package hnn, and the tools inside hnn_tools.
# A wheel cannot hold symbolic links, so the library has one name.
set_property(TARGET hnn PROPERTY VERSION)
set_property(TARGET hnn PROPERTY SOVERSION)
install(TARGETS hnn LIBRARY DESTINATION hnn/lib)

set(tools hnn-train hnn-integrate hnn-eval hnn-data)
set_target_properties(${tools} PROPERTIES INSTALL_RPATH "$ORIGIN/../../hnn/lib")
install(TARGETS ${tools} RUNTIME DESTINATION hnn_tools/bin)
if(HNN_MPI)
  install(TARGETS hnn_mpi LIBRARY DESTINATION hnn/lib/hnn)
endif()
