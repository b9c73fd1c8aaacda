import re


def test_a_cmake_project_finds_the_package_and_closes_a_loop(sh):
    said = sh('cmake -S "$ROOT/examples/closed_loop" -B loop >&2; cmake --build loop >&2; loop/closed_loop')
    prodded, steered = map(float, re.findall(r"[\d.]+", said))
    assert steered < 0.2 < 0.7 < prodded


def test_a_c_program_uses_every_call(sh):
    sh('gcc -std=c99 -Wall -pedantic -Werror "$ROOT"/tests/*/consumer.c $(pkg-config --cflags --libs svmc) -lm')
    assert sh("./a.out") == ""


def test_the_library_is_versioned_and_exports_only_what_the_headers_declare(sh):
    assert re.search(r"soname: \[libsvmc\.so\.\d", sh('readelf -d "$LD_LIBRARY_PATH/libsvmc.so"'))
    declared = set(re.findall(r"\w+", sh('cat "$SVMC_PREFIX"/include/svmc/*')))
    symbols = sh('nm -DC --defined-only --format=just-symbols "$LD_LIBRARY_PATH/libsvmc.so"').splitlines()
    assert len(symbols) > 50
    for symbol in symbols:
        name = re.split(r"[(\[]", symbol.split(" for ")[-1])[0]
        assert name.startswith("svmc") and set(re.findall(r"\w+", name)) <= declared and "Impl" not in name, symbol


def test_the_installed_command_finds_its_library(sh):
    assert sh("env -u LD_LIBRARY_PATH svmc --version").startswith("svmc 0.")
