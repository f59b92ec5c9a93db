load helpers
load users
@test "an ordinary user's mount works" {
	enter_namespace
	small_library
	chown nobody: lib.a
	as_nobody mount.arfs lib.a mnt
	as_nobody rm mnt/a.o
	refused "Permission denied" as_user daemon ls mnt
	as_nobody umount.arfs mnt
	same "$(members lib.a)" "b.o c.o"
	as_nobody mount.arfs lib.a mnt
}
