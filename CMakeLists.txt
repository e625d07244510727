# The kernels are built once for each instruction set, as separate modules. So no AVX2 instruction
# can leak into code that an older processor runs. `_cpu` tells the door which module to load.
cmake_minimum_required(VERSION 3.18...3.31)
project(meb_xp LANGUAGES CXX)

set(MEB_XP_OUTPUT "" CACHE PATH "Write the modules here, and not in the build folder")
option(MEB_XP_WERROR "Treat warnings as errors" OFF)
option(MEB_XP_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The kernels need the vector types of GCC or Clang")
endif()
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

find_package(Threads REQUIRED)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

function(add_extension name)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN meb_xp ${ARGN})
  # Error bounds count every rounding, so the compiler may not fuse or reorder arithmetic.
  target_compile_options(${name} PRIVATE
    -ffp-contract=off -fno-fast-math -fno-math-errno -Wall -Wextra)
  target_link_libraries(${name} PRIVATE Threads::Threads)
  if(MEB_XP_WERROR)
    target_compile_options(${name} PRIVATE -Werror)
  endif()
  if(MEB_XP_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_options(${name} PRIVATE ${sanitizers} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(${name} PRIVATE ${sanitizers})
  endif()
  if(MEB_XP_OUTPUT)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${MEB_XP_OUTPUT})
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION meb_xp/_compiled)
endfunction()

add_extension(_cpu cpp/cpu.cpp)

file(GLOB sources CONFIGURE_DEPENDS cpp/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpu\\.cpp$")
add_extension(_baseline ${sources})
add_dependencies(_baseline _cpu)

include(CheckCXXSourceCompiles)
check_cxx_source_compiles("#ifndef __x86_64__\n#error\n#endif\nint main() {}" MEB_XP_X86_64)
if(MEB_XP_X86_64)
  add_extension(_avx2 ${sources})
  add_dependencies(_avx2 _cpu)
  target_compile_options(_avx2 PRIVATE -mavx2 -mfma -mf16c)
  target_compile_definitions(_avx2 PRIVATE MEB_XP_AVX2)
endif()
