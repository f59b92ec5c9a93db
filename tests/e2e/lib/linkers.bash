# What the tests with real linkers share: `load helpers`, `load dialect`, then this file.

# source_object FILE SOURCE [FLAG...]
source_object() {
	clang "${@:3}" -x c -c -o "$1" - <<<"$2"
}

# choice_follows_edits DIALECT KIND CHOSEN: two members define a(), and after each edit the linker
# takes the first.  CHOSEN links main.o with lib.a, and prints the a_VALUE symbols that it took.
choice_follows_edits() {
	part "$2" one.o a 1
	part "$2" two.o a 2
	part "$2" three.o a 3
	part "$2" other.o c 4
	compile "$2" main.o <<<'int a(void); int main(void) { return a(); }'
	llvm_archive "$1" lib.a one.o two.o
	same "$($3)" a_1
	mount_archive lib.a
	cp other.o mnt/spare.o
	arfs move mnt/two.o --before one.o
	arfs move mnt/spare.o --before one.o
	sync mnt
	same "$($3)" a_2
	cp three.o mnt/two.o
	sync mnt
	same "$($3)" a_3
	rm mnt/spare.o
	cp other.o mnt/two.o
	unmount
	same "$($3)" a_1
	arfs-ar rb one.o lib.a three.o
	same "$($3)" a_3
	arfs check lib.a
}

# values_in FILE: the a_VALUE symbols that a link map mentions, on one line.
values_in() {
	grep -oE 'a_[0-9]+' "$1" | sort -u | paste -sd ' '
}
