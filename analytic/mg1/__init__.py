"""The classical M/G/1 queue, in order of arrival or with priorities."""
