# Each tests/LAYER/test_NAME.c is one cmocka program.
find_library(HNN_CMOCKA_LIBRARY cmocka REQUIRED)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

file(GLOB tests CONFIGURE_DEPENDS */test_*.c)
foreach(source ${tests})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_compile_definitions(${name} PRIVATE HNN_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_link_libraries(${name} PRIVATE hnn_internal ${HNN_CMOCKA_LIBRARY})
  if(name MATCHES "_allocations$") # see support/failing_allocator.h
    target_link_options(${name} PRIVATE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc)
  endif()
  add_test(NAME ${name} COMMAND ${name})
  cmake_path(GET source PARENT_PATH folder)
  cmake_path(GET folder FILENAME layer)
  set_tests_properties(${name} PROPERTIES LABELS ${layer})
endforeach()

set_tests_properties(test_smooth test_main_allocations PROPERTIES COST 100) # the longest start first

add_subdirectory(fuzz)
