#!/usr/bin/env bats
# Apple's ld64 and cctools judge what merge --prefix writes.
load apple
load ../e2e/rename/rename

MAC=--target=x86_64-apple-macos11

@test "two copies of C and of C++ stay apart under ld64, and Apple's tools take the members" {
	need_x86_64
	callers $MAC
	for language in c cxx; do
		"${language}_dependency" | copies $language $MAC -g -fcommon -fno-exceptions -fvisibility=hidden
		ship
		apple strip -S -o stripped.a sdk.a
		apple libtool -static -o again.a sdk.a
		for library in sdk.a stripped.a again.a; do
			ld64 -o program main.o dep2.o $library
			returns 12 run_image program
		done
	done
}

@test "a dylib that ld64 links exports the API alone" {
	callers $MAC
	c_dependency | copies c $MAC -fcommon
	ship
	printf '%s\n' '--- !tapi-tbd' 'tbd-version: 4' 'targets: [ x86_64-macos ]' \
		'install-name: /usr/lib/libSystem.B.dylib' ... >libSystem.tbd
	apple ld -Z -arch x86_64 -platform_version macos 11.0 11.0 -dylib -L. -lSystem -all_load sdk.a -o customer.dylib
	same "$(defined customer.dylib)" _sdk_value
}
