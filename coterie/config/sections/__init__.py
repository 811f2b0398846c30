"""The sections of the settings file, a module for each part of the product."""
