cmake_minimum_required(VERSION 3.13)
project(caller C CXX)

find_package(jobctl ${WANTED} REQUIRED)

foreach(language c cpp)
  foreach(target jobctl static)
    add_executable(${language}-${target} caller.${language})
    target_link_libraries(${language}-${target} PRIVATE jobctl::${target})
  endforeach()
endforeach()
