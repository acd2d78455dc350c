# The tools see only the public header, and link the shared library.
add_library(hnn_cli OBJECT arguments.c console.c environment.c help.c launcher.c outputs.c
                           progress.c report.c team.c tool.c work.c)
target_include_directories(hnn_cli SYSTEM PUBLIC ${HNN_CJSON_INCLUDE})
target_link_libraries(hnn_cli PUBLIC hnn ${HNN_CJSON_LIBRARY} ${CMAKE_DL_LIBS} m)

foreach(tool train integrate eval data)
  add_executable(hnn-${tool} hnn_${tool}.c)
  target_link_libraries(hnn-${tool} PRIVATE hnn_cli)
endforeach()
target_sources(hnn-integrate PRIVATE starts.c)

if(HNN_MPI)
  find_package(MPI REQUIRED COMPONENTS C)
  add_library(hnn_mpi MODULE mpi_module.c)
  target_include_directories(hnn_mpi PRIVATE ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(hnn_mpi PRIVATE MPI::MPI_C)
  set_target_properties(hnn_mpi PROPERTIES PREFIX "" OUTPUT_NAME mpi
                        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/hnn)
  add_dependencies(hnn-train hnn_mpi)
  add_dependencies(hnn-integrate hnn_mpi)
else()
  file(REMOVE ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/hnn/mpi.so) # the tools would find an earlier build's
endif()
