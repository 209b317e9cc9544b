from hypothesis import HealthCheck, settings

from support.user_files import write  # noqa: F401, a fixture

# The same examples in every run, and no timing in any test.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
