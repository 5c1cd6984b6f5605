"""Feeders, from the case itself or from the files that engineers have, as pandapower nets."""

from dercam_mn._readers.feeders.describe import describe_feeder, is_feeder_source
from dercam_mn._readers.feeders.draft import SourceFeeder
from dercam_mn._readers.feeders.pandapower_json import net_from_json
from dercam_mn._readers.feeders.source import read_feeder

__all__ = ["SourceFeeder", "describe_feeder", "is_feeder_source", "net_from_json", "read_feeder"]
