"""No restarts."""

from rpdlp_plugin.engines.protocol import Method
from rpdlp_plugin.restarts.averaged import CHECK_INTERVAL
from rpdlp_plugin.restarts.protocol import Epoch


class NeverRule:
    def __init__(self, method: Method) -> None:
        self._interval: int = getattr(method, "check_interval", CHECK_INTERVAL)
        if hasattr(method, "choose"):  # the average's error falls only as 1/k, and the last iterate's linearly
            method.choose(last=True)

    def steps_to_check(self, epoch: Epoch) -> int:
        return self._interval

    def is_due(self, epoch: Epoch, method: Method) -> bool:
        return False
