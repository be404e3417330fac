# SAC on markup. The run folder's config.yaml spells out every default.
format: 2
instance: OnlineContract-Coverage50-v0
algo: sac
environment: {actions: markup}
