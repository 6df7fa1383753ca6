"""Running `sealwax check`."""

import json


def findings(gateway, check, *options, **run_options):
    """What one check finds, as "severity: problem => fix"."""
    result = gateway.run("check", "--json", *(options or ["--no-mta"]), status=None, **run_options)
    report = json.loads(result.stdout)
    ok = all(finding["severity"] != "error" for finding in report["findings"])
    assert (report["ok"], result.returncode, result.err) == (ok, 0 if ok else 1, "")
    return [f"{finding['severity']}: {finding['problem']} => {finding['fix']}"
            for finding in report["findings"] if finding["check"] == check]


def assert_one(found, severity, *words):
    """With a `severity` of None, that nothing was found."""
    assert [text.partition(":")[0] for text in found] == ([severity] if severity else []), found
    assert all(word in found[0] for word in words), found
