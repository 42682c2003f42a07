"""The bench's file cache, held to the littlefs that it stands in front of."""

from support.micropython import run_unix

SCRIPT = """
    import os, random
    from firmware.file_cache import FileCache
    from firmware.flash_memory import Flash

    PATHS = ["a", "/a", "d", "/d/", "d/a", "/d/b", "/d/../b", "./b", "/e", "/e/a", "/"]

    def read(path, mode):
        with open(path, mode) as file:
            return file.read()

    def write(path, mode):
        with open(path, mode) as file:
            file.write("%d" % random.getrandbits(20))

    def size(path):
        return os.stat(path)[0] & 0x4000 or os.stat(path)[6]

    def pick():
        return random.choice(PATHS)

    QUESTIONS = [
        lambda: read(pick(), "rb"), lambda: read(pick(), "r"), lambda: size(pick()),
        lambda: sorted(os.listdir(random.choice(["/", "/d", "/e", ""]))),
    ]
    CHANGES = [
        lambda: write(pick(), "w"), lambda: write(pick(), "a"), lambda: os.remove(pick()),
        lambda: os.mkdir("/e"), lambda: os.rename("/d", "/e"), lambda: os.rename("/a", "/d/b"),
        lambda: os.chdir("/"),
    ]

    def history(seed, cached):
        flash = Flash(128 * 1024)
        flash.mount()
        random.seed(seed)
        os.mkdir("d")
        for path in ("a", "d/a"):
            write(path, "w")
        if cached:
            os.umount("/")
            os.mount(FileCache(flash.power_up, lambda _: None), "/")
            os.chdir("/")
        for turn in range(200):
            try:
                yield random.choice(QUESTIONS if turn % 20 else CHANGES)()
            except OSError:
                yield OSError

    for seed in range(30):
        plain = list(history(seed, False))
        for turn, answer in enumerate(history(seed, True)):
            assert answer == plain[turn], (seed, turn, answer, plain[turn])
        assert len([answer for answer in plain if answer and answer is not OSError]) > 20
    print("alike")
"""


def test_every_answer_is_littlefs_own_whatever_has_changed():
    assert run_unix(SCRIPT).strip() == "alike"
