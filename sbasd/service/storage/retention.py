"""How long the archive keeps what."""

from pydantic import BaseModel, ConfigDict, Field

GB = 1e9


class RetentionConfig(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    days: float = Field(30, gt=0, description="Age at which recordings and solutions go")
    size_gb: float = Field(10, gt=0, description="Size of recordings and solutions past which the oldest go")
    incident_days: float = Field(730, gt=0, description="Age at which incident bundles and cleared alerts go")
    incident_size_gb: float = Field(2, gt=0, description="Size of incident bundles past which the oldest go")
    low_disk_gb: float = Field(0.5, ge=0, description="Free space under which an alert is raised")
