def pytest_configure(config):
    for marker in ("fail_slow", "slow", "xslow", "xfail_on_32bit", "thread_unsafe", "parallel_threads_limit"):
        config.addinivalue_line("markers", f"{marker}: used by the tests that SciPy ships")
