"""What a district's daemon keeps from one term as leader to the next."""

from dataclasses import dataclass, field

from dispatcher.district.index import DistrictIndex
from dispatcher.horizon.solution import Options
from dispatcher.service.clock import Clock
from dispatcher.service.observe.metrics import Health
from dispatcher.service.observe.notices import Notices
from dispatcher.service.recovery.checkpoint import Retention
from dispatcher.service.recovery.memory import Memory
from dispatcher.service.solving.pool import Pool
from dispatcher.state.model import Alert


@dataclass
class DistrictContext:
    district: DistrictIndex
    options: Options
    pool: Pool
    clock: Clock
    health: Health
    token: str
    retention: Retention
    replicas: int = 0
    memory: Memory = field(default_factory=Memory)
    notices: Notices = field(default_factory=Notices)

    @property
    def name(self) -> str:
        return self.district.file.name

    def alert(self, kind: str, message: str) -> Alert:
        return Alert(time=self.clock.now(), kind=kind, subject=self.name, message=message)

    def notify(self, kind: str, message: str) -> None:
        """Raise an alert with the next commit that succeeds. Any thread may call this."""
        self.notices.add(self.alert(kind, message))
