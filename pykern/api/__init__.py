"""The public API, a module for each verb. Import its names from `pykern` itself."""
