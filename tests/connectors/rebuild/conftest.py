from tests.connectors.files.office import office  # noqa: F401
from tests.connectors.kafka.fixtures import broker, site  # noqa: F401
