from hypothesis import settings

settings.register_profile("wbc", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("wbc")
