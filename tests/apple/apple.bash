# Apple's own tools, which tests/apple/run installs.  Each file of this directory loads this.
load ../e2e/lib/helpers
load ../e2e/lib/dialect
load ../e2e/lib/linkers

APPLE_TOOLS=${ARFS_APPLE_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/arfs/apple}

setup() {
	enter_sandbox
	[[ -x $APPLE_TOOLS/bin/x86_64-apple-darwin13.4.0-ld ]] ||
		skip "needs Apple's ld64 and cctools, which tests/apple/run installs with micromamba"
}

# apple TOOL ARGUMENT...
apple() {
	"$APPLE_TOOLS/bin/x86_64-apple-darwin13.4.0-$1" "${@:2}"
}

# ld64 ARGUMENT...: links a static program, which needs no SDK.
ld64() {
	apple ld -Z -arch x86_64 -platform_version macos 11.0 11.0 -static -e _main "$@"
}
