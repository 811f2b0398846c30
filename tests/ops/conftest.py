from tests.follow.office import office  # noqa: F401
from tests.kafka.fixtures import broker, site  # noqa: F401
