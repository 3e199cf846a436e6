from estimation.validation.conftest import decay

__all__ = ["decay"]
