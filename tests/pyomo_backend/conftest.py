def pytest_configure(config):
    config.addinivalue_line("markers", "solver(name): on the tests that Pyomo ships")
