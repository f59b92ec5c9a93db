#!/usr/bin/env bats
# merge --keep, --prefix and --prune on real libraries.
load ../lib/helpers
load rename

system() {
	cc -print-file-name="lib$1.a"
}

@test "an SDK with its own OpenSSL and zlib works beside a customer's other versions" {
	c api.o -fPIC <<-'END'
		#include <openssl/sha.h>
		#include <openssl/ssl.h>
		#include <zlib.h>
		int sdk_value(void)
		{
			unsigned char packed[99];
			uLongf size = sizeof packed;
			return SSL_CTX_new(TLS_method()) && *SHA256("abc", 3, packed) == 0xba &&
			       compress(packed, &size, "abc", 3) == Z_OK && crc32(0, "abc", 3) == 0x352441c2;
		}
	END
	c dep2.o <<<'int crc32(void) { return 2; } int SHA256, SSL_CTX_new, CRYPTO_malloc, deflate, adler32;'
	c main.o <<<'int sdk_value(void), crc32(void); int main(void) { return sdk_value() * 10 + crc32(); }'
	local inputs=(api.o "$(system ssl)" "$(system crypto)" "$(system z)")
	silently arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune "${inputs[@]}"
	with_each_linker cc
	cc -shared -o customer.so -Wl,--whole-archive sdk.a -Wl,--no-whole-archive
	same "$(exported customer.so)" sdk_value

	# The members are those that bfd takes, the index is that of ranlib, and one core changes nothing.
	same "$(llvm-ar t sdk.a | sort)" "$(ld -r -t -t -o whole.o "${inputs[@]}" | sed 's/^(.*)//' | grep '\.o$' | sort)"
	cp sdk.a indexed.a
	llvm-ranlib indexed.a
	same "$(armap sdk.a)" "$(armap indexed.a)"
	taskset -c "$(taskset -cp $$ | grep -o '[0-9]*$')" arfs merge -o again.a --keep 'sdk_*' --prefix own_ --prune "${inputs[@]}"
	cmp sdk.a again.a
}

@test "an SDK with its own libstdc++ works beside the shared one" {
	CC=gcc cxx api.o <<-'END'
		#include <sstream>
		extern "C" int sdk_value()
		{
			std::ostringstream out;
			out << 1.5;
			try { return out.str().at(9); } catch (std::exception &) { return out.str() == "1.5"; }
		}
	END
	cxx dep2.o <<<'extern "C" int dep_value() { try { throw 2; } catch (int thrown) { return thrown; } }'
	c main.o <<<'int dep_value(void), sdk_value(void); int main(void) { return sdk_value() * 10 + dep_value(); }'
	arfs merge -o sdk.a --keep 'sdk_*' --prefix own_ --prune api.o "$(system stdc++)"
	with_each_linker g++
}

@test "two Rust libraries each keep their runtime, and their names demangle" {
	command -v rustc >/dev/null || skip "needs rustc"
	for copy in 1 2; do
		rustc - --crate-type=staticlib --crate-name=dep -o "rust$copy.a" <<-END
			#[no_mangle] pub extern "C" fn inner() -> i32 { $copy }
			#[no_mangle] pub extern "C" fn value$copy() -> i32 {
				std::panic::set_hook(Box::new(|_| {}));
				let thrown = std::panic::catch_unwind(|| std::panic::panic_any(inner()));
				*thrown.unwrap_err().downcast::<i32>().unwrap()
			}
		END
		arfs merge -o "sdk$copy.a" --keep "value$copy" --prefix "own${copy}_" --prune "rust$copy.a"
	done
	c main.o <<<'int value1(void), value2(void); int main(void) { return value1() * 10 + value2(); }'
	for linker in bfd gold lld mold; do
		cc -fuse-ld=$linker -Wl,-S -o program main.o sdk1.a sdk2.a
		returns 12 ./program
	done
	same "$(defined sdk1.a | tr ' ' '\n' | llvm-cxxfilt | grep -c '^_[RZ]')" 0
}
