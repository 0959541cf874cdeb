"""From Hydra's config to a checked Spec: schemas, composition, plugins, and the digests that identify a run."""
