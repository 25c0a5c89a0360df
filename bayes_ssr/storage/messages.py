"""Messages as they are stored, with the wordings of any advice in them."""

from typing import Any

from bayes_ssr._util.advice import Advice, Wording


def message_record(message: str) -> Any:
    if not isinstance(message, Advice):
        return message
    return [part._asdict() if isinstance(part, Wording) else part for part in message.parts]


def message_from(record: Any) -> str:
    if isinstance(record, str):
        return record
    return Advice(*(part if isinstance(part, str) else Wording(**part) for part in record))
