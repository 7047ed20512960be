<?xml version="1.0" encoding="UTF-8"?>
<!-- A whole call, for a network that loses messages. The transactions are named, or SIPp would take a repeated 200 for
     the INVITE as the answer to a BYE that was lost. Needs -inf with "latitude;longitude" rows. -->
<scenario name="caller on a lossy network">
  <send retrans="500" start_txn="invite">
    <![CDATA[
      INVITE tel:112 SIP/2.0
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
  <recv response="100" optional="true" response_txn="invite"/>
  <recv response="200" rrs="true" response_txn="invite"/>
  <send ack_txn="invite">
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      From: <sip:[call_number]@carrier.example>;tag=[call_number]
      To: <tel:112>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Max-Forwards: 70
      Content-Length: 0

    ]]>
  </send>
  <pause/>
  <send retrans="500" start_txn="bye">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      [routes]
      From: <sip:[call_number]@carrier.example>;tag=[call_number]
      To: <tel:112>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Max-Forwards: 70
      Content-Length: 0

    ]]>
  </send>
  <recv response="200" response_txn="bye"/>
</scenario>
