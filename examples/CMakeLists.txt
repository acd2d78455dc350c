# Works inside hnn's build, and by itself against an installed hnn.
cmake_minimum_required(VERSION 3.20)
project(hnn_examples LANGUAGES C)
if(NOT TARGET hnn::hnn)
  find_package(hnn 0.1 REQUIRED)
endif()

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
foreach(example fit_and_integrate own_loop)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE hnn::hnn)
endforeach()
