"""One made-up test, written in the layouts of the makers' exports.

It rests for a minute, discharges at 2 A for three, rests for one and charges at 1 A for two, with
a row every 10 s.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

NET_AH = (2 * 180 - 1 * 120) / 3600
START = datetime(2024, 3, 13, 23, 57, 0)  # the test passes midnight


@dataclass
class Row:
    n: int
    t: int
    step: int
    step_t: int
    a: float  # positive is discharge
    v: float
    c: float
    ah_in: float
    ah_out: float

    @property
    def at(self):
        return START + timedelta(seconds=self.t)

    def state(self, rest, discharge, charge):
        return rest if not self.a else discharge if self.a > 0 else charge


def _rows():
    rows = [Row(1, 0, 1, 0, 0.0, 3.9, 24.0, 0, 0)]
    for step, (amps, seconds) in enumerate(((0.0, 60), (2.0, 180), (0.0, 60), (-1.0, 120)), 1):
        for step_t in range(10, seconds + 1, 10):
            last = rows[-1]
            ah_in, ah_out = last.ah_in + max(-amps, 0) / 360, last.ah_out + max(amps, 0) / 360
            volts = round(3.9 - 0.04 * amps - 0.5 * (ah_out - ah_in), 4)
            celsius = round(24 + last.n / 20, 2)
            rows.append(
                Row(last.n + 1, last.t + 10, step, step_t, amps, volts, celsius, ah_in, ah_out)
            )
    return rows


ROWS = _rows()


def hms(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def table(head, line, separator=","):
    """`head` and `line` have | between their fields."""
    return (head + "\n" + "".join(line(row) + "\n" for row in ROWS)).replace("|", separator)


def _old_neware(r):
    record = f"||{r.n}|{hms(r.step_t)}.000|{r.v}|{-1000 * r.a}|{r.c}|{r.at}"
    step = f"|{r.step}|{r.state('Rest', 'CC_DChg', 'CC_Chg')}|00:03:00.000|0.1|3.9\n"
    return "1|33.3|100.0\n" * (r.n == 1) + step * (r.step_t == 10) + record


CELLS = {
    "maccor text": table(
        "Today's Date:|14 March 2024|Date of Test:|13 March 2024, 11:57:00 PM\n"
        "Filename:|made_up|Tester Channel:|1\n"
        "Rec#|Cyc#|Step|TestTime|StepTime|Amp-hr|Watt-hr|Amps|Volts|State|ES|DPt Time|"
        "Aux #1| Units|Aux #2| Units|VAR1|",
        lambda r: (
            f"{r.n}|0|{r.step}|  0d 00:{r.t // 60:02}:{r.t % 60}|  0d {hms(r.step_t)}|0.1|0.3|"
            f"{abs(r.a):.5f}|{r.v}|{r.state(*'RDC')}|5|{r.at:%m/%d/%Y %H:%M:%S}|"
            f"-2501.7| C  |{r.c}| C  |0.0|"
        ),
        "\t",
    ),
    "maccor minutes": table(
        "Rec#|Cyc#|Step|Test (Min)|Step (Min)|mAmp-hr|mAmps|Volts|MD|DPT Time|EVTemp (C)|Temp 1",
        lambda r: (
            f"{r.n}|0|{r.step}|{r.t / 60:.7f}|{r.step_t / 60:.7f}|1|{abs(r.a) * 1000}|{r.v}|"
            f"{r.state(*'RDC')}|{r.at:%d-%b-%y %I:%M:%S %p}|0|{r.c}"
        ),
    ),
    "maccor without units": table(
        "Rec|Step|TestTime|Current|Voltage|MD|DPt Time|Temp 1",
        lambda r: (
            f"{r.n}|{r.step}|{r.t / 60:.7f}|{abs(r.a)}|{r.v}|{r.state(*'RDC')}|"
            f"{r.at:%m/%d/%Y %H:%M:%S}|{r.c}".replace(" 00:00:00", "")
        ),
    ),
    "maccor days": table(
        "Rec#|Cycle P|Step|Test Time|Cycle Time|Current (A)|Voltage (V)|MD|DPT|"
        "Temperature Cell (degC)",
        lambda r: (
            f"{r.n}|0|{r.step}|:0:{hms(r.t)}|:0:{hms(r.t)}|{r.a}|{r.v}|{r.state(*'RDC')}||{r.c}"
        ),
    ),
    "digatron": table(
        "\n\nMeasurement ID|549\nBattery Name|made up\nNominal Voltage|3.6\nNominal Current|3\n"
        "Start Time|3/13/2024 11:57:00 PM\n\0\n"
        "Time Stamp|Step|Status|Prog Time|Step Time|Cycle|Cycle Level|Procedure|Voltage|Current|"
        "LogTemp001|Capacity|WhAccu|Cnt|\n||||||||[V]|[A]|[C]|[Ah]|[Wh]|[Cnt]|",
        lambda r: (
            f"{r.at:%m/%d/%Y %I:%M:%S %p}|{r.step}|{r.state('PAU', 'TABLE', 'CHA')}|"
            f"{hms(r.t + 7200)}.000|{hms(r.step_t)}.000|0|0|Charge_test|{r.v}|"
            f"{-r.a}|{r.c}|0.1|0.3|1|"
        ),
    ),
    "digatron german": table(
        "Batteriename|erfunden\n\nSchritt|Zustand|Zeit|Programmdauer|Schrittdauer|Zyklus|Spannung|"
        "Strom|Temperatur|AhAkku\n||||||[V]|[A]|[°C]|[Ah]",
        lambda r: (
            f"{r.step}|{r.state('PAU', 'ELA', 'LAD')}|{r.at:%d.%m.%Y %H:%M:%S}|{hms(r.t)}|"
            f"{hms(r.step_t)}|0|" + f"{r.v}|{-r.a}|{r.c}|0.1".replace(".", ",")
        ),
        ";",
    ),
    "digatron with ms under an s": table(
        "Step|Status|Timestamp|Program Duration#s|Step Duration#s|Voltage#V|Current#A|AhCha#AH|"
        "AhDch#Ah|Tenv#degC|T1#degC",
        lambda r: (
            f"{r.step}|{r.state('PAU', 'DCH', 'CHA')}|{r.at}+01:00|{r.t * 1000}|"
            f"{r.step_t * 1000}|{r.v}|{-r.a}|{r.ah_in}|{r.ah_out}|20|{r.c}"
        ),
    ),
    "arbin": table(
        "Data_Point|Test_Time|DateTime|Step_Time|Step_Index|Current|Voltage|Charge_Capacity|"
        "Discharge_Capacity|dV/dt|Internal_Resistance|Aux_Voltage_1(V)|"
        "Aux_Voltage_2(V)|Temperature",
        lambda r: (
            f"{r.n}|{r.t}|{1710374220 + r.t}|{r.step_t}|{r.step}|{-r.a}|{r.v}|{r.ah_in}|"
            f"{r.ah_out}|0|0.02|{r.v + 0.1:.4f}|0.1|{r.c}"
        ),
    ),
    "neware": table(
        "DataPoint|Cycle Index|Step Index|Step Type|Time|Cumulative Time|Current(A)|Voltage(V)|"
        "Chg. Cap.(Ah)|DChg. Cap.(Ah)|Date|T1(℃)",
        lambda r: (
            f"{r.n}|1|{r.step}|{r.state('Rest', 'CC DChg', 'CC Chg')}|{hms(r.step_t)}|"
            f"{hms(r.t)}|{-r.a}|{r.v}|{r.ah_in}|{r.ah_out}|{r.at}|{r.c}"
        ),
    ),
    "neware layered, with step times only": table(
        "Cycle ID|Cap_Chg(mAh)|Cap_DChg(mAh)\n|Step ID|Step Name|Step Time(h:min:s.ms)|Cap|End V\n"
        "||Record ID|Time(h:min:s.ms)|Vol(V)|Cur(mA)|Temperature(?)|Realtime",
        _old_neware,
    ),
    "neware chinese": table(
        "数据序号|工步类型|时间|总时间|电流(mA)|电压(V)|绝对时间|辅助温度(℃)",
        lambda r: (
            f"{r.n}|{r.state('搁置', '恒流放电', '恒流充电')}|{hms(r.step_t)}|{hms(r.t)}|"
            f"{1000 * abs(r.a)}|{r.v}|{r.at}|{r.c}"
        ),
    ),
    "biologic": table(
        "EC-Lab ASCII FILE\nNb header lines : 6\n\nIs|0,000|2,000\ntR (h:m:s)|"
        "0:01:0,0000|0:00:0,0000\n"
        "mode|ox/red|time/s|control/V/mA|Ewe/V|I Range|<I>/mA|I/mA|dq/mA.h|Temperature/°C|",
        lambda r: (
            f"1|0|{r.t:.6E}|0|{r.v:.6E}|10|{-1000 * r.a:.6E}|{-1000 * r.a:.6E}|0|{r.c:.6E}".replace(
                ".", ","
            )
        ),
        "\t",
    ),
    "basytec": table(
        "~Resultfile from Basytec Battery Test System\n~Start of Test: 13.03.2024 23:57:00\n~\n"
        "~Time[h]|DataSet|t-Step[h]|t-Set[h]|t-Cyc[h]|Line|Command|U[V]|I[A]|Ah[Ah]|T1[°C]|State",
        lambda r: (
            f"{r.t / 3600:.10f}|{r.n}|{r.step_t / 3600:.10f}|0|0|{r.step}|"
            f"{r.state('Pause', 'Discharge', 'Charge')}|{r.v}|{-r.a}|0|{r.c}|1"
        ),
        " ",
    ),
    "novonix": table(
        '[Summary]\nCapacity (Ah): 5\n[End Summary]\n[Protocol]\n{"Time":"1"|'
        '"Current":"10"}\n[Data]\n'
        "Date and Time|Step Type|Run Time (h)|Step Time (h)|Current (A)|Potential (V)|"
        "Temperature (°C)|Circuit Temperature (°C)|dVdt (V/h)|dIdt (A/h)",
        lambda r: f"{r.at}|7|{r.t / 3600:.9f}|{r.step_t / 3600:.9f}|{-r.a}|{r.v}|{r.c}|40|0|0",
    ),
    "landt": table(
        "cell model:|\ntest:|made up\nchannel_index|step_index|date_time_iso_string|test_time_s|"
        "step_time_s|current_A|voltage_V|temperature_1_C|temperature_2_C|step_name",
        lambda r: (
            f"{r.n}|{r.step}|{r.at:%m/%d/%Y %H:%M:%S}|{r.t}|{r.step_t}|{-r.a}|{r.v}|{r.c}|0|"
            + r.state("rest", "discharge CC", "charge CC")
        ),
    ),
    "landt text": table(
        "Record|TestTime|Voltage/V|Current/mA|Capacity/mAh|AuxTemp/C|State",
        lambda r: (
            f"{r.n}|0-{hms(r.t)}|{r.v}|{1000 * abs(r.a)}|0|{r.c}|{r.state('R', 'D_CC', 'C_CC')}"
        ),
        "\t",
    ),
    "bitrode": table(
        'Test Name|made up\n\nExclude|"Total Time, (h:m:s)"|Cycle|'
        '"Step time, (h:m:s)"|"Current, A"|'
        '"Voltage, V"|"Amp-Hours, AH"|"Temperature A1, °C"|Mode',
        lambda r: (
            f'No|="{hms(r.t)}.0"|1|="{hms(r.step_t)}.0"|{-r.a}|{r.v}|0|{r.c}|'
            + r.state("REST", "DCHG", "CHRG")
        ),
    ),
    "pec, unsigned beside its counters": table(
        "Test:|1\nTest|Cell|Step|Total Time (Seconds)|Real Time|Voltage (mV)|Current (mA)|"
        "Charge Capacity (mAh)|Discharge Capacity (mAh)|Open Circuit Voltage 1 (mV)|"
        "Open Circuit Voltage 2 (mV)|Temp (°C)|Station Temperature (°C)|",
        lambda r: (
            f"1|1|{r.step}|{r.t}|{r.at:%m/%d/%Y %H:%M:%S}|{1000 * r.v:.1f}|{1000 * abs(r.a)}|"
            f"{1000 * r.ah_in:.2f}|{1000 * r.ah_out:.2f}|||{r.c}||"
        ),
    ),
    "bdf": table(
        "Test Time / s|Unix Time / s|Voltage / V|Current / A|Cycle Count / 1|"
        "Ambient Temperature / degC|Surface Temperature / degC",
        lambda r: f"{r.t}|{1710374220 + r.t}|{r.v}|{-r.a}|1|20|{r.c}",
    ),
    "bdf machine names": table(
        "test_time_second|voltage_volt|current_ampere|temperature_t1_celsius",
        lambda r: f"{r.t}|{r.v}|{-r.a}|{r.c}",
    ),
}
