"""AES-GCM under a repeated nonce would reveal the XOR of two private keys."""

NONCE_LEN = 12


def test_no_nonce_is_used_twice(gateway, alice, bob):
    def entries():
        return {bytes(row[0]) for row in gateway.sql("SELECT sealed FROM vault")}

    gateway.run("identity", "import", alice.bundle_file)
    gateway.run("identity", "import", bob.bundle_file)
    first = entries()
    gateway.run("store", "rekey")
    encrypted = first | entries()
    assert len({entry[:NONCE_LEN] for entry in encrypted}) == len(encrypted) == 6
