<?xml version="1.0" encoding="UTF-8"?>
<!-- A caller who gives up once it rings. Needs -inf with "latitude;longitude" rows. -->
<scenario name="caller who cancels">
  <send retrans="500">
    <![CDATA[
      INVITE sip:112@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid]x[call_number]
      From: <sip:[call_number]@carrier.example>;tag=[call_number]
      To: <tel:112>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Max-Forwards: 70
      Contact: <sip:[local_ip]:[local_port];transport=[transport]>
      Geolocation: <cid:here@carrier.example>
      Content-ID: <here@carrier.example>
      Content-Type: application/pidf+xml
      Content-Length: [len]

      <presence xmlns="urn:ietf:params:xml:ns:pidf" entity="pres:a@carrier.example"><tuple id="a"><status>
      <geopriv xmlns="urn:ietf:params:xml:ns:pidf:geopriv10"><location-info>
      <Point xmlns="http://www.opengis.net/gml" srsName="urn:ogc:def:crs:EPSG::4326"><pos>[field0] [field1]</pos></Point>
      </location-info><usage-rules/></geopriv></status></tuple></presence>
    ]]>
  </send>
  <recv response="100"/>
  <recv response="180"/>
  <send retrans="500">
    <![CDATA[
      CANCEL sip:112@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid]x[call_number]
      From: <sip:[call_number]@carrier.example>;tag=[call_number]
      To: <tel:112>
      Call-ID: [call_id]
      CSeq: 1 CANCEL
      Max-Forwards: 70
      Content-Length: 0

    ]]>
  </send>
  <recv response="200"/>
  <recv response="487"/>
  <send>
    <![CDATA[
      ACK sip:112@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=z9hG4bK[pid]x[call_number]
      From: <sip:[call_number]@carrier.example>;tag=[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0

    ]]>
  </send>
</scenario>
