#!/usr/bin/env bats
# merge --prefix and --prune on WebAssembly, judged by wasm-ld and by node.
load ../lib/helpers
load rename

WASM=--target=wasm32

# The program gives 12, with no import from its host.
link_and_run() {
	wasm-ld --no-entry --export=__main_void -o program.wasm main.o dep2.o sdk.a "$@"
	command -v node >/dev/null || skip "linked, but running it needs node"
	returns 12 node -e 'const module = new WebAssembly.Module(require("fs").readFileSync("program.wasm"))
		process.exit(new WebAssembly.Instance(module).exports.__main_void())'
}

# bats test_tags=quick
@test "two copies of C and of C++ stay apart" {
	callers $WASM
	for language in c cxx; do
		"${language}_dependency" | copies $language $WASM -g -fno-exceptions
		ship
		arfs check sdk.a
		link_and_run
		llvm-dwarfdump --quiet --verify sdk.a
	done
}

@test "renamed definitions are hidden, and a missing one is an error and no import" {
	callers $WASM -fvisibility=default
	c_dependency | copies c $WASM -fvisibility=default
	ship
	wasm-ld --no-entry --export-dynamic -o all.wasm --whole-archive sdk.a
	same "$(obj2yaml all.wasm | sed -n '/EXPORT/,/CODE/s/.*Name: *//p' | paste -sd ' ')" 'memory sdk_value'
	llvm-ar d sdk.a dep1.o
	refused 'undefined symbol: own_dep_value' wasm-ld --no-entry --export=sdk_value -o all.wasm sdk.a
}

@test "an explicit import name stays, and an export name does unless it would clash" {
	callers $WASM
	c api.o $WASM <<<'__attribute__((import_name("outside"))) int dep_value(void); int sdk_value(void) { return dep_value(); }
		__attribute__((export_name("sdk_export"))) int inner(void) { return 0; }'
	copies c $WASM <<<'__attribute__((export_name("value"))) int dep_value(void) { return COPY; }'
	ship
	contains "$(llvm-ar p sdk.a api.o | obj2yaml | grep Field:)" outside
	link_and_run --export-all
	link_and_run
	same "$(obj2yaml program.wasm | sed -n '/EXPORT/,/CODE/s/.*Name: *//p' | sort | paste -sd ' ')" '__main_void memory sdk_export value'
}

@test "each copy walks its own segment, and a dropped constructor is named" {
	callers $WASM
	copies c $WASM <<<'__attribute__((retain, used, section("table"))) static int entry = COPY;
		extern int __start_table[], __stop_table[];
		int dep_value(void) { return __stop_table - __start_table == 1 && entry ? *__start_table : 7; }'
	c start.o $WASM <<<'__attribute__((constructor)) static void start(void) {}'
	run -0 arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o dep1.o start.o
	contains "$output" 'start.o: it is dropped, though it has a constructor'
	link_and_run
}

@test "the tag that C++ exceptions are thrown under keeps its name" {
	cxx dep1.o $WASM -fwasm-exceptions <<<'void f(); int g() { try { f(); } catch (...) { return 1; } return 0; }'
	silently arfs merge -o sdk.a --prefix own_ dep1.o
	contains " $(globals sdk.a) " ' __cpp_exception '
}
